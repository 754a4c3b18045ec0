"""The whole pipeline, through the Python API."""

import dataclasses
import json
import subprocess
import sys

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock import JaxstockError
from tests.markets import FEATURES, QUICK, SMALL, altered_after, market, scores_until

PANEL = market()


def test_nothing_is_found_in_noise():
    run = jaxstock.fit(
        market(stocks=40, bars=900, signal=0), "mlp", quiet=True, train={"epochs": 4}
    )
    for figures in run.metrics["test"].values():
        assert abs(figures["ic"]) < 3 * figures["ic_se"]


@pytest.mark.parametrize("scaling", ["cross_section", "train"])
def test_all_default_features_and_clustered_groups_look_only_back(scaling):
    panel, row = dataclasses.replace(PANEL, groups={}), 235
    fields = {"quiet": True, "data": {"scaling": scaling, "horizon": 3}}
    first, second = (jaxstock.fit(p, "ridge", **fields) for p in (panel, altered_after(panel, row)))
    assert first.folds[0].preparation.clustered
    before, after = (scores_until(run, panel.dates[row]) for run in (first, second))
    pd.testing.assert_frame_equal(before, after, check_exact=True)


def test_the_run_folder_holds_what_the_docs_say(tmp_path):
    run = jaxstock.fit(PANEL, "mlp", out=tmp_path, seeds=2, **QUICK)
    header = json.loads((tmp_path / "config.json").read_text())
    assert header["format"] == 2 and header["data"]["fingerprint"] == PANEL.fingerprint()
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert {split: list(names) for split, names in metrics.items()} == {
        split: ["model", "reversal", "ridge"] for split in ("valid", "test")
    }
    assert metrics["test"]["model"]["ic_seed_0"] != metrics["test"]["model"]["ic_seed_1"]
    assert "simulated" in (tmp_path / "report.html").read_text()

    stored = pd.read_parquet(tmp_path / "predictions.parquet")
    assert list(stored) == ["date", "symbol", "split", "score", "label"]
    following = PANEL.wide().pct_change(fill_method=None).shift(-1)
    expected = [following.at[date, symbol] for date, symbol in stored[["date", "symbol"]].values]
    np.testing.assert_allclose(stored["label"], expected)
    daily = stored[stored["split"] == "test"].groupby("date")[["score", "label"]].corr()
    assert run.metrics["test"]["model"]["ic"] == pytest.approx(daily["label"].iloc[::2].mean())


KILLED = """
import os, signal, sys
from jaxstock.cli.main import main
from jaxstock.training.checkpoints import Checkpoints
save = Checkpoints.save
def dying(self, seed, state, history):
    if seed == 1 and len(history) == 2:
        os.kill(os.getpid(), signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)
    save(self, seed, state, history)
Checkpoints.save = dying
main(sys.argv[1:])
"""


def test_a_run_killed_in_another_process_and_resumed_ends_like_an_unbroken_one(tmp_path, capsys):
    from jaxstock.cli.main import main

    PANEL.to_frame().to_csv(tmp_path / "prices.csv", index=False)
    flags = ["run", "--model", "mlp", "--data.path", str(tmp_path / "prices.csv"), "--seeds", "2"]
    flags += ["--data.features", *FEATURES, "--train.epochs", "3", "--train.rate-decay", "0.5"]
    flags += ["--out"]
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    assert subprocess.run([sys.executable, "-c", KILLED, *flags, broken], check=False).returncode
    with pytest.raises(JaxstockError, match="has not finished"):
        jaxstock.load(broken)
    assert main(["run", "--out", str(broken), "--resume"]) == 0
    trained = [
        line.split(":")[0] for line in capsys.readouterr().err.splitlines() if "epoch" in line
    ]
    assert trained == ["seed 0, epoch  3", "seed 1, epoch  2", "seed 1, epoch  3"]
    assert main([*flags, str(whole)]) == 0
    resumed, unbroken = jaxstock.load(broken), jaxstock.load(whole)
    pd.testing.assert_frame_equal(resumed.predictions, unbroken.predictions, check_exact=True)
    pd.testing.assert_frame_equal(resumed.history, unbroken.history, check_exact=True)


def test_a_folder_is_never_overwritten_unasked(tmp_path):
    jaxstock.fit(PANEL, "ridge", quiet=True).save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    stored = (tmp_path / "metrics.json").read_text()
    refusals = {
        "already holds a run": (PANEL, {}),
        "data.horizon was 1 and is now 2": (PANEL, {"resume": True, "data.horizon": 2}),
        "the data has changed": (market(seed=1), {"resume": True}),
        "too short": (PANEL, {"overwrite": True, "data.window": 250}),
    }
    for message, (panel, fields) in refusals.items():
        with pytest.raises(JaxstockError, match=message):
            jaxstock.fit(panel, "ridge", out=tmp_path, quiet=True, **fields)
        assert (tmp_path / "metrics.json").read_text() == stored
    with pytest.raises(JaxstockError, match="holds other files"):
        jaxstock.fit(PANEL, "ridge", out=tmp_path / "checkpoints", overwrite=True)
    jaxstock.fit(PANEL, "reversal", quiet=True).save(tmp_path, overwrite=True)
    assert (tmp_path / "metrics.json").read_text() != stored
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_newer_or_damaged_folder_gets_a_clear_message(tmp_path):
    jaxstock.fit(PANEL, "reversal", quiet=True).save(tmp_path)
    (tmp_path / "predictions.parquet").write_bytes(b"PAR")
    with pytest.raises(JaxstockError, match="is damaged"):
        jaxstock.load(tmp_path)
    (tmp_path / "config.json").write_text('{"format": 99, "config": {}}')
    with pytest.raises(JaxstockError, match="Upgrade jaxstock"):
        jaxstock.load(tmp_path)


class Fuse(nn.Module):
    """Its weight grows by the learning rate each step, and past 3 its scores are NaN."""

    @nn.compact
    def __call__(self, window, mask, groups):
        weight = self.param("weight", nn.initializers.zeros, ())
        return -weight * window[:, -1, 0] / 100 + 0 * jnp.sqrt(3 - weight)


def test_a_nan_loss_stops_the_run_and_keeps_the_last_good_checkpoint(tmp_path):
    train = {"learning_rate": 0.02, "loss": "mse", "epochs": 9}
    with pytest.raises(JaxstockError, match=r"NaN or infinite in epoch (\d).*is kept") as caught:
        jaxstock.fit(PANEL, Fuse(), out=tmp_path, train=train, quiet=True)
    kept = max((tmp_path / "checkpoints/fold_0/seed_0").iterdir(), key=lambda p: int(p.name))
    assert f"checkpoint of epoch {kept.name} " in str(caught.value)


@pytest.mark.parametrize("loss", ["ic", "mse_rank"])
def test_blank_cells_flat_prices_and_zero_volume_train_to_a_finite_loss(loss):
    fields = {name: values.copy() for name, values in PANEL.fields.items()}
    for values in fields.values():
        values[np.random.default_rng(len(fields)).random(PANEL.shape) < 0.05] = np.nan
        values[:, :14] = 10.0
        values[50:60] = 10.0
    fields["volume"][:] = 0
    fields["open"][::2] = np.nan
    panel = dataclasses.replace(PANEL, fields=fields)
    run = jaxstock.fit(
        panel, "hermes", quiet=True, train={"epochs": 1, "loss": loss}, **SMALL["hermes"]
    )
    assert np.isfinite(run.history["loss"]).all() and np.isfinite(run.predictions["score"]).all()


def test_early_stopping_keeps_the_best_epoch():
    fields = QUICK | {"train.epochs": 40, "train.patience": 2, "train.learning_rate": 0.02}
    run = jaxstock.fit(PANEL, "mlp", **fields)
    quality = run.history["quality"]
    assert len(quality) == quality.argmax() + 3 < 40
    assert run.metrics["valid"]["model"]["ic"] == pytest.approx(quality.max(), abs=1e-6)
