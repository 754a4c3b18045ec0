"""With `split.bars`, no pooled model trains past a bar that it is tested on."""

import dataclasses

import numpy as np
import pytest

import jaxstock
from jaxstock.data.splits import find_edges
from jaxstock.pipeline import folds
from tests.markets import FEATURES, market

SETTINGS = {"quiet": True, "data.features": FEATURES, "split.bars": (150, 40, 40)}


def scaled(panel, factor):
    return dataclasses.replace(panel, fields={k: v * factor for k, v in panel.fields.items()})


def with_delistings(stocks=12):
    panel = market(stocks=stocks, bars=320)
    factor = np.ones(panel.shape)
    factor[250:, ::4] = np.nan
    return scaled(panel, factor)


@pytest.mark.parametrize(("model", "stocks"), [("ridge", 12), ("temop", 4)])
def test_later_prices_move_no_test_score(model, stocks):
    panel = with_delistings(stocks)
    first = jaxstock.fit(panel, model, **SETTINGS)
    tested = first.predictions.query("split == 'test'")["date"]
    row = panel.dates.get_loc(tested.min()) + 5
    factor = np.ones(panel.shape)
    factor[row + 1 :] = np.random.default_rng(0).lognormal(0, 0.1, factor[row + 1 :].shape)
    second = jaxstock.fit(scaled(panel, factor), model, **SETTINGS)
    for table in ("predictions", "baselines"):
        before, after = (
            getattr(run, table).query(
                "split == 'test' and date <= @last", local_dict={"last": panel.dates[row]}
            )
            for run in (first, second)
        )
        assert len(before)
        np.testing.assert_allclose(before["score"], after["score"], atol=1e-6)


def test_the_audit_finds_a_pooled_model_on_each_symbols_own_periods(monkeypatch):
    panel = with_delistings()
    assert jaxstock.audit(panel, "ridge", **SETTINGS).passed
    monkeypatch.setattr(folds, "edges_of", lambda config, p: find_edges(config.split, p, False))
    assert "fitted model" in jaxstock.audit(panel, "ridge", **SETTINGS).leaks


def test_the_audit_finds_a_baseline_that_learns_from_another_symbols_future(monkeypatch):
    panel = with_delistings(4)
    assert jaxstock.audit(panel, "temop", **SETTINGS).passed
    monkeypatch.setattr(folds, "for_baselines", lambda config, samples, edges: samples)
    moved = jaxstock.audit(panel, "temop", **SETTINGS).leaks["fitted model"]
    assert moved and all("of the baseline" in name for name in moved)


def test_the_audit_fits_every_fold():
    checks = jaxstock.audit(market(8, 200), "ridge", walk={"folds": 3}, quiet=True).checks
    fitted = checks[checks["stage"] == "fitted model"]
    assert list(fitted["fold"]) == [0, 1, 2] and fitted["after"].is_unique
