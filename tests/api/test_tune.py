import dataclasses
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.api.tuning.config_file import config_source
from jaxstock.api.tuning.optuna_trials import size
from jaxstock.api.tuning.search_space import default_space
from jaxstock.cli.main import main
from jaxstock.config.fields import override
from jaxstock.evaluation.lookahead import altered
from jaxstock.models.registry import MODELS
from jaxstock.pipeline import fitters
from jaxstock.pipeline.settings import configure, resolve

pytest.importorskip("optuna")

PANEL = jaxstock.simulate(stocks=12, bars=200)
TEST = PANEL.dates[170]


@dataclasses.dataclass(frozen=True)
class Blend:
    """Scores with a share of the next return, which gives a search a known best."""

    share: float = 0.1
    fits: ClassVar[list] = []
    interrupt_at: ClassVar[list] = []

    def fit(self, samples):
        self.fits.append(samples.inputs.panel.dates[-1])
        if len(self.fits) in self.interrupt_at:
            raise KeyboardInterrupt
        return {"labels": np.nan_to_num(samples.labels.targets["score"])}

    def predict(self, state, inputs, rows):
        return {"score": self.share * state["labels"][rows] + inputs.features[rows, :, 0]}


def tune(panel=PANEL, trials=4, search=None, **options):
    search = search or {"model.share": (0.01, 1.0)}
    split = {"test": str(TEST.date())}
    return jaxstock.tune(
        panel, Blend(), trials=trials, search=search, split=split, quiet=True, **options
    )


def test_the_best_trial_wins_and_no_test_bar_is_seen():
    Blend.fits.clear()
    found = tune()
    assert found.trials["model.share"][0] == 0.1
    assert found.config.model.share == found.trials["model.share"].max()
    assert max(Blend.fits) < TEST
    pd.testing.assert_frame_equal(tune(altered(PANEL, 169)).trials, found.trials)


def test_an_interrupted_search_goes_on_as_if_it_had_not_been(tmp_path, monkeypatch):
    Blend.fits.clear()
    monkeypatch.setattr(Blend, "interrupt_at", [3])
    with pytest.raises(KeyboardInterrupt):
        tune(out=tmp_path)
    with pytest.raises(jaxstock.JaxstockError, match="already holds a search"):
        tune(out=tmp_path)
    resumed = tune(out=tmp_path, resume=True)
    assert len(Blend.fits) == 5
    pd.testing.assert_frame_equal(resumed.trials, tune().trials)
    with pytest.raises(jaxstock.JaxstockError, match="other data, settings or ranges"):
        tune(out=tmp_path, resume=True, data={"horizon": 2})
    assert len(tune(trials=1, out=tmp_path, overwrite=True, data={"horizon": 2}).trials) == 1


def test_a_search_does_not_go_on_with_other_groups(tmp_path):
    tune(trials=1, out=tmp_path)
    with pytest.raises(jaxstock.JaxstockError, match="other data"):
        tune(dataclasses.replace(PANEL, groups={}), trials=2, out=tmp_path, resume=True)


def test_a_small_space_is_tried_once():
    assert sorted(
        tune(trials=9, search={"model.share": [0.1, 0.2, 0.3]}).trials["model.share"]
    ) == [0.1, 0.2, 0.3]


def test_poor_trials_are_pruned(monkeypatch):
    def five_epochs(fitter, samples, on_epoch):
        model = fitter.model
        for epoch in range(1, 6):
            on_epoch({"seed": 0, "epoch": epoch, "quality": model.share})
        return (model.fit(samples),), []

    monkeypatch.setattr(fitters.EstimatorFitter, "fit", five_epochs)
    trials = tune(trials=8).trials
    pruned = trials[trials["state"] == "pruned"]
    assert len(pruned) and (pruned["epochs"] < 5).all()
    assert trials["state"][trials["model.share"].astype(float).idxmax()] == "complete"


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"train.seed": [1, 2]}, "cannot be searched"),
        ({"data.horizon": "1,5"}, "cannot be searched"),
        ({"model.shar": "1,2"}, "model.share"),
        ({"model.share": "2:1"}, "low:high"),
        ({"data.window": "900,901"}, "No trial finished.*too short"),
    ],
)
def test_bad_searches(search, message):
    with pytest.raises(jaxstock.JaxstockError, match=message):
        tune(search=search)


def test_the_command_writes_a_config_that_repeats_the_winner(tmp_path):
    PANEL.to_frame().to_csv(tmp_path / "prices.csv", index=False)
    command = ["tune", "--model", "ridge", "--data.path", str(tmp_path / "prices.csv")]
    command += ["--out", str(tmp_path / "search"), "--trials", "3"]
    assert main([*command, "--resume"]) == 2
    assert main(command) == 0
    run = jaxstock.fit(config=tmp_path / "search/best_config.py", quiet=True)
    trials = pd.read_csv(tmp_path / "search/trials.csv")
    assert len(trials.drop_duplicates(["data.scaling", "data.target"])) == 3
    best = trials["quality"].max()
    assert run.metrics["valid"]["model"]["ic"] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_that_learns_has_a_default_search(name):
    config = resolve(configure(name)).stored
    if name in ("reversal", "always_up", "persistence"):
        with pytest.raises(jaxstock.JaxstockError, match="learns nothing"):
            default_space(config)
    else:
        assert size(default_space(config)) > 1


def test_a_written_config_loads_equal_with_the_users_own_code(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from jaxstock import Config, DataConfig\n"
        "def level(panel): return panel['close']\n"
        "def get_config():\n"
        "    return Config(model='lightgbm', data=DataConfig(features=('ohlcv', level)))"
    )
    changes = {"model.leaves": 7, "data.path": 'C:\\a "b"', "data.columns": {"close": "收盘"}}
    config = override(configure(config=tmp_path / "mine.py"), changes | {"data.band": (-0.1, 0.1)})
    (tmp_path / "copy.py").write_text(config_source(config, "A copy.\nOf mine."), encoding="utf-8")
    copy = configure(config=tmp_path / "copy.py")
    assert copy.data.features[1](PANEL) is PANEL["close"]
    assert override(copy, {"data.features": config.data.features}) == config
