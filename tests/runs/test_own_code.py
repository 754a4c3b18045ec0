"""A user's own features are told apart, see all their history, and are imported only on trust."""

import json
import shutil

import numpy as np
import pytest

import jaxstock
from jaxstock import JaxstockError
from jaxstock.cli.main import main
from tests.markets import market

pytestmark = pytest.mark.usefixtures("no_charts")

PANEL = market(stocks=8, bars=160)
CONFIG = """
import pathlib
from jaxstock import Config, DataConfig
pathlib.Path({marker!r}).touch()

def swing(panel):
    return panel.wide().pct_change({bars})

def get_config():
    return Config(model="ridge", data=DataConfig(features=(swing,)))
"""


def momentum(bars):
    def moved(panel):
        return panel.wide().pct_change(bars)

    return moved


def fit(*features, prices=PANEL, **fields):
    return jaxstock.fit(prices, "ridge", data={"features": features}, quiet=True, **fields)


def test_closures_of_one_name_are_as_many_features(tmp_path):
    functions = [momentum(bars) for bars in (1, 5, 20)]
    run = fit(*functions, out=tmp_path)
    named = fit(lambda panel: {f"m{i}": f(panel) for i, f in enumerate(functions)})
    assert run.folds[0].preparation.features == ("moved", "moved_2", "moved_3")
    np.testing.assert_allclose(run.predictions["score"], named.predictions["score"])
    assert jaxstock.load(tmp_path, own=functions[::-1]).predict().equals(run.predict())


def test_lambdas_are_matched_by_their_values_in_any_order(tmp_path):
    f, g = lambda p: p.wide().pct_change(1), lambda p: p.wide().pct_change(9)
    run = fit(f, g, out=tmp_path)
    assert jaxstock.load(tmp_path, own=[g, f]).predict().equals(run.predict())
    with pytest.raises(JaxstockError, match="values that training saw"):
        jaxstock.load(tmp_path, own=[g, g])


def test_a_column_with_the_name_of_a_built_in_feature_does_not_replace_it():
    frame = PANEL.to_frame().assign(volatility=lambda f: np.arange(len(f)) % 7)
    names = fit("ohlcv", "volatility", "return_1", prices=frame).folds[0].preparation.features
    assert {"volatility", "volatility_2"} <= set(names) and "return_1_2" not in names


def test_a_feature_that_looks_two_years_back_is_served_its_history():
    long = market(stocks=8, bars=900)
    run = fit(momentum(504), prices=long)
    assert run.predict().equals(run.predict(long)) and run.predict()["score"].nunique() == 8
    notes = " ".join(run.predict(long.take(slice(-450, None))).attrs["notes"])
    assert "pass the full history" in notes and "the same score" in notes


@pytest.fixture
def made(tmp_path):
    """A run whose config file leaves a mark when it is imported."""
    marker, config = tmp_path / "imported", tmp_path / "mine.py"
    config.write_text(CONFIG.format(marker=str(marker), bars=3))
    jaxstock.fit(PANEL, config=config, out=tmp_path / "run", quiet=True)
    marker.unlink()
    return tmp_path / "run", config, marker


def as_another_user(monkeypatch, tmp_path):
    monkeypatch.setattr("platformdirs.user_state_dir", lambda name: str(tmp_path / "stranger"))


def test_an_edited_feature_stops_a_resume_and_is_named_by_predict(made):
    folder, config, marker = made
    config.write_text(CONFIG.format(marker=str(marker), bars=4))
    with pytest.raises(JaxstockError, match="swing gives other values"):
        jaxstock.fit(PANEL, config=config, out=folder, resume=True, quiet=True)
    assert "swing gives other values" in " ".join(jaxstock.load(folder).predict().attrs["notes"])


def test_a_users_own_run_imports_its_code_and_says_so(made, capsys):
    folder, config, marker = made
    assert main(["predict", str(shutil.move(folder, folder.with_name("moved")))]) == 0
    assert marker.exists() and config.name in capsys.readouterr().err


def test_a_strangers_run_imports_nothing_without_trust(made, monkeypatch, tmp_path, capsys):
    folder, _, marker = made
    as_another_user(monkeypatch, tmp_path)
    jaxstock.load(folder).save(copy := tmp_path / "copy")
    for words in (["predict"], ["orders"], ["run", "--resume", "--out"]):
        for place in (folder, copy):
            assert main([*words, str(place)]) == 2 and "--trust" in capsys.readouterr().err
    assert main(["update", str(folder), "--out", str(tmp_path / "new")]) == 2
    assert not marker.exists()
    assert main(["predict", str(folder), "--trust"]) == 0 and marker.exists()


@pytest.mark.parametrize("place", ["outside", "inside", "relative"])
def test_a_run_of_format_1_may_import_only_a_file_outside_it(made, monkeypatch, tmp_path, place):
    folder, config, marker = made
    as_another_user(monkeypatch, tmp_path)
    monkeypatch.chdir(tmp_path)
    sources = {"outside": config, "inside": shutil.copy(config, folder), "relative": config.name}
    header = json.loads((folder / "config.json").read_text()) | {"format": 1}
    header["config"]["data"]["features"][0]["source"] = str(sources[place])
    (folder / "config.json").write_text(json.dumps(header))
    allowed = place == "outside"
    assert (main(["predict", str(folder)]) == 0) == allowed == marker.exists()
