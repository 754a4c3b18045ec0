"""The run folders of every format so far still open whole, and give their stored scores."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxstock
from jaxstock.cli.main import main
from jaxstock.runs.folder_format import FORMAT

HERE = Path(__file__).parent
FORMATS = [HERE / f"format_{number}" for number in range(1, FORMAT + 1)]
each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda path: path.name)


@each_format
@pytest.mark.parametrize("task", ["rank", "direction", "forecast"])
def test_a_stored_run_opens_and_gives_its_scores(folder, task):
    run = jaxstock.load(folder / task)
    assert run.config.task == task and "simulated" in run.report() and len(run.history)
    assert set(run.table().index) == {"model", *run.baselines["name"]}
    stored = run.predictions[run.predictions["date"] == run.predictions["date"].max()]
    found = run.predict(run.recent, date=stored["date"].max()).sort_values("symbol", kind="stable")
    assert list(found["symbol"]) == list(stored["symbol"])
    np.testing.assert_allclose(found["score"], stored["score"], rtol=1e-6, atol=1e-4)


@each_format
def test_a_stored_run_trains_on_from_its_checkpoint(folder, tmp_path, capsys):
    run = jaxstock.load(shutil.copytree(folder / "resumable", tmp_path / "run"))
    more = {"config": run.config, "out": run.folder, "resume": True, "train.epochs": 2}
    history = jaxstock.fit(run.recent, **more).history
    assert "epoch  1" not in capsys.readouterr().err
    assert history.head(1).equals(run.history) and len(history) == 2


def test_a_newer_format_asks_for_an_upgrade_and_is_left_as_it_is(tmp_path, capsys):
    folder = shutil.copytree(FORMATS[-1] / "resumable", tmp_path / "run")
    newer = json.dumps({"format": FORMAT + 1})
    (folder / "config.json").write_text(newer)
    replacing = ["run", "--config", "demo_hermes", "--overwrite", "--out"]
    for words in (["predict"], ["compare"], ["run", "--resume", "--out"], replacing):
        assert main([*words, str(folder)]) == 2
        assert "Upgrade jaxstock" in capsys.readouterr().err
    assert (folder / "config.json").read_text() == newer
