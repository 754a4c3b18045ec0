"""Only a bar's members are scored, and nobody else has a say in their scores."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.data.inputs import clusters
from jaxstock.data.universe import most_traded
from jaxstock.pipeline import folds
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.settings import configure
from jaxstock.training import feed, inference, stepper
from tests.markets import FEATURES, market

MARKET = market(stocks=40, bars=300)
LEAVES, JOINS = 120, 280
MEMBERS = np.zeros(MARKET.shape, bool)
MEMBERS[:, :10] = MEMBERS[:LEAVES, 10:24:2] = MEMBERS[LEAVES:, 11:20:2] = True
MEMBERS[JOINS:, 30] = True
PANEL = dataclasses.replace(MARKET, members=MEMBERS, groups={})
PANEL = dataclasses.replace(PANEL, members=MEMBERS & (MEMBERS.cumsum(axis=1) <= 16))


def fit(panel, model="ridge", **fields):
    return jaxstock.fit(panel, model, quiet=True, **fields)


def shaken(panel, cells):
    factor = np.where(cells, np.random.default_rng(1).lognormal(0, 0.2, panel.shape), 1)
    return dataclasses.replace(panel, fields={k: v * factor for k, v in panel.fields.items()})


@pytest.mark.parametrize("groups", [{}, MARKET.groups], ids=["clustered", "given"])
def test_outsiders_prices_and_who_joins_later_move_no_score(groups):
    panel = dataclasses.replace(PANEL, groups=groups)
    scaling = {"data.feature_scaling": {"peers": "train"}}
    # The label of a last bar as a member ends one bar after it.
    still_to_come = np.logical_or.accumulate(panel.members[::-1])[::-1]
    outside = ~np.roll(still_to_come, 1, axis=0) & ~still_to_come
    members = panel.members.copy()
    members[JOINS:, [30, 31]] = False, True
    other = dataclasses.replace(shaken(panel, outside & (np.arange(40) != 31)), members=members)
    before, after = (
        fit(p, **scaling).predictions.loc[lambda f: f["date"] < panel.dates[JOINS]]
        for p in (panel, other)
    )
    pd.testing.assert_frame_equal(before, after, atol=1e-4)
    rows, stocks = (
        panel.dates.get_indexer(before["date"]),
        pd.Index(panel.symbols).get_indexer(before["symbol"]),
    )
    assert panel.members[rows, stocks].all()


def test_a_network_learns_the_same_from_the_members_seats_as_from_all_stocks(monkeypatch):
    small = {"model.hidden": 2, "model.strides": (1,), "model.patches": (2,), "data.window": 2}
    short = {"data.features": FEATURES, "train": {"epochs": 1, "batch": 2, "refit_epochs": 0}}
    counts = []

    def counted(*given):
        counts.append(feed.seat_count(*given))
        return counts[-1]

    def scores(count):
        for module in (stepper, inference):
            monkeypatch.setattr(module, "seat_count", count)
        return fit(PANEL, "hermes", **small, **short).predictions["score"]

    np.testing.assert_allclose(scores(counted), scores(lambda *given: None), atol=2e-3)
    assert set(counts) == {16}


def test_a_table_of_members_reaches_scores_predictions_evaluations_and_the_audit(tmp_path):
    spans = pd.DataFrame(
        {"symbol": MARKET.symbols[:8], "start": MARKET.dates[0], "end": MARKET.dates[-1]}
    )
    spans.loc[0, "end"] = MARKET.dates[200]
    spans.to_csv(file := tmp_path / "members.csv", index=False)
    run = fit(MARKET, data={"universe": str(file)}, backtest={"benchmark": MARKET.symbols[6]})
    ranked = set(MARKET.symbols[1:6])
    assert set(run.predictions["symbol"]) == ranked == set(run.holdings["symbol"]) | ranked
    assert set(run.predict()["symbol"]) == ranked == set(run.predict(MARKET)["symbol"])
    assert run.evaluate(MARKET).metrics["test"]["model"]["excess_return"] == pytest.approx(
        run.metrics["test"]["model"]["excess_return"]
    )
    assert run.provenance["data"] != fit(MARKET).provenance["data"]
    assert jaxstock.audit(PANEL, "ridge", data={"most_traded": 12}, quiet=True).passed


def test_the_most_traded_are_those_of_a_plain_loop():
    value = pd.DataFrame(MARKET["close"] * MARKET["volume"])
    found = most_traded(MARKET, 5).members
    for row in (20, 100, 299):
        expected = value[max(row - 59, 0) : row + 1].mean().nlargest(5).index
        assert set(np.flatnonzero(found[row])) == set(expected)


def test_a_symbol_that_lists_after_training_joins_the_cluster_of_its_industry():
    random = np.random.default_rng(0)
    returns = np.tile(random.normal(0, 0.02, (400, 3)), 4) + random.normal(0, 0.005, (400, 12))
    close = np.exp(returns.cumsum(axis=0))
    close[:250, 9:] = np.nan
    panel = jaxstock.Panel(
        pd.bdate_range("2020", periods=400), tuple("ABCDEFGHIJKL"), {"close": close}
    )
    grouped = dataclasses.replace(panel, groups=clusters.cluster(panel.take(slice(200)), 3))
    places = clusters.places_of(clusters.kept_current(grouped))
    assert (places[250, 9:] == -1).all() and (places[-1, 9:] == places[-1, :3]).all()
    assert len(set(places[-1])) == 3


def samples_of(panel, **fields):
    config, panel = prepare(panel, configure("ridge", **fields))
    return folds.make_samples(config, panel, folds.edges_of(config, panel))[1]


@pytest.mark.parametrize(
    ("entry", "field", "end"), [("next_open", "open", 2), ("next_close", "close", 3)]
)
def test_a_label_starts_at_its_entry_and_is_purged_by_its_end(entry, field, end):
    samples = samples_of(
        MARKET, data={"entry": entry, "horizon": 2}, split={"valid": str(MARKET.dates[200].date())}
    )
    panel = samples.inputs.panel
    expected = panel.price[50 + end] / panel.adjusted(field)[51] - 1
    np.testing.assert_allclose(samples.labels.values["score"][50], expected)
    assert np.flatnonzero(samples.train.any(axis=1))[-1] + end == 199


def test_an_entry_at_its_limit_teaches_nothing_but_is_scored():
    factor = np.ones(MARKET.shape)
    factor[51:, 0] = 1.5
    panel = dataclasses.replace(MARKET, fields={k: v * factor for k, v in MARKET.fields.items()})
    samples = samples_of(panel, data={"entry": "next_close"}, backtest={"limit": 0.2})
    assert samples.inputs.live[50, 0] and np.isfinite(samples.labels.values["score"][50, 0])
    assert list(np.isnan(samples.labels.targets["score"][49:52, 0])) == [False, True, False]


def test_features_are_scaled_each_in_its_own_way():
    mixed = samples_of(
        MARKET, data={"features": FEATURES, "feature_scaling": {"return_1": "train"}}
    )
    for scaling, columns in (("train", [0]), ("cross_section", [1, 2])):
        whole = samples_of(MARKET, data={"features": FEATURES, "scaling": scaling})
        assert (mixed.inputs.features[..., columns] == whole.inputs.features[..., columns]).all()
    with pytest.raises(jaxstock.JaxstockError, match="Did you mean 'ohlcv'"):
        samples_of(MARKET, data={"feature_scaling": {"ohlc": "train"}})
