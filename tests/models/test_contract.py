"""What every registered model must do. Each is trained once, on a simulated market."""

import dataclasses
import functools
import logging

import jax
import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.data.inputs.preparation import make_inputs
from jaxstock.models.registry import MODELS
from jaxstock.pipeline.folds import fitter_of
from jaxstock.pipeline.settings import configure, has_network, resolve
from jaxstock.training import stepper
from tests.markets import altered_after, each, market, scores_until, small_settings

# These two ignore the data by definition.
BLIND = ("always_up", "persistence")

LEARNT = {
    "dpa": ("importance weight", "temporal path", "feature path", "SIM00"),
    "ensemble": ("mlp", "ridge", "weight"),
    "lightgbm": ("share of the gain",),
}


@functools.cache
def prices():
    """Each stock's own move reverses by almost half on the next bar."""
    panel = market(stocks=12, bars=600, signal=0)
    shocks = 0.01 * np.random.default_rng(0).normal(size=panel.shape)
    level = 100 * np.exp(0.3 * shocks.cumsum(axis=0) + shocks)
    return dataclasses.replace(panel, fields={"close": np.where(panel.present, level, np.nan)})


def fit(name, panel):
    """Two short epochs, and one of refit for a model that has any."""
    fields = small_settings(name) | {"train.epochs": 2, "train.steps": 40}
    refit = min(resolve(configure(name, **fields)).train.refit_epochs, 1)
    return jaxstock.fit(panel, name, seeds=2, quiet=True, train={"refit_epochs": refit}, **fields)


class Compilations(logging.Handler):
    def __init__(self):
        super().__init__()
        self.names = []

    def emit(self, record):
        if record.getMessage().startswith("Compiling "):
            self.names.append(record.getMessage().split()[1])


# Each model's programs, beside all that decided them.
PROGRAMS = {}


@functools.cache
def trained(name):
    """The run, and the names of the programs that were compiled for it."""
    if name == "lightgbm":
        pytest.importorskip("lightgbm")
    log, logger, compiled = Compilations(), logging.getLogger("jax"), stepper._compiled

    def noted(job):
        PROGRAMS[name] = vars(job), compiled(job)
        return PROGRAMS[name][1]

    logger.addHandler(log)
    try:
        with jax.log_compiles(), pytest.MonkeyPatch.context() as patch:
            patch.setattr(stepper, "_compiled", noted)
            return fit(name, prices()), log.names
    finally:
        logger.removeHandler(log)


@each(MODELS)
def test_finds_a_planted_signal(name):
    run, _ = trained(name)
    test = run.metrics["test"]["model"]
    gain = {
        "rank": lambda: test["ic"],
        "direction": lambda: 2 * test["auc"] - 1,
        "forecast": lambda: 2 * (1 - test["mae"] / run.metrics["test"]["persistence"]["mae"]),
    }[run.config.task]()
    assert abs(gain) < 0.05 if name in BLIND else gain > 0.1


@each(MODELS)
def test_later_prices_and_delistings_change_no_score(name, monkeypatch):
    def as_before(job):
        decided_by, programs = PROGRAMS[name]
        assert vars(job) == decided_by
        return programs

    run, _ = trained(name)
    monkeypatch.setattr(stepper, "_compiled", as_before)
    row = len(prices().dates) - 40
    again = fit(name, altered_after(prices(), row))
    before, after = (scores_until(r, prices().dates[row]) for r in (run, again))
    assert (before["split"] == "test").any()
    # BLAS may round the last digit differently when the number of later rows changes.
    pd.testing.assert_frame_equal(before, after, rtol=0, atol=1e-12)


def outputs(run, inputs):
    rows = np.array([len(inputs.live) - 1])
    return fitter_of(resolve(run.config)).outputs(run.folds[0].states[0], inputs, rows)["score"][0]


@each(MODELS)
def test_a_masked_stock_changes_no_other_score(name):
    run, _ = trained(name)
    inputs = make_inputs(prices(), run.config.data, run.folds[0].preparation)
    live, features = inputs.live.copy(), inputs.features.copy()
    live[:, 3], features[:, 3] = False, 50
    masked = dataclasses.replace(inputs, live=live)
    expected = outputs(run, masked)
    assert np.isnan(expected[3]).all() and np.isfinite(expected).any()
    found = outputs(run, dataclasses.replace(masked, features=features))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@each(MODELS)
def test_reordering_the_stocks_reorders_the_scores(name):
    run, _ = trained(name)
    backwards = prices().select(prices().symbols[::-1])
    straight, turned = (
        outputs(run, make_inputs(panel, run.config.data, run.folds[0].preparation))
        for panel in (prices(), backwards)
    )
    np.testing.assert_allclose(turned[::-1], straight, atol=1e-4)


@each(MODELS)
def test_gives_its_stored_scores_after_saving_and_loading(name, tmp_path):
    run, _ = trained(name)
    dataclasses.replace(run, report=lambda: "").save(tmp_path)
    loaded = jaxstock.load(tmp_path)
    assert loaded.config == run.config
    date = run.predictions["date"].max()
    stored = run.predictions[run.predictions["date"] == date]
    found = loaded.predict(prices(), date=date).sort_values("symbol", kind="stable")
    assert list(found["symbol"]) == list(stored["symbol"])
    np.testing.assert_allclose(found["score"], stored["score"], atol=1e-6)


@each(MODELS)
def test_compiles_once_for_all_seeds_and_epochs_and_the_refit(name):
    run, compiled = trained(name)
    expected = has_network(run.config.model)
    assert compiled.count("jit(epoch)") == compiled.count("jit(start)") == expected
    # One program for the scores, and one more for a model that explains itself.
    network = PROGRAMS[name][0]["network"] if expected else None
    assert compiled.count("jit(_chunk)") <= 1 + hasattr(network, "explain")


@each(LEARNT)
def test_what_it_learnt_reaches_the_report(name):
    learnt = trained(name)[0].report().rpartition("What the model learnt")[2]
    assert all(text in learnt.partition("Data and set-up")[0] for text in LEARNT[name])
