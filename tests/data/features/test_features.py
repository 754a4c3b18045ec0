import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxstock import simulate
from jaxstock.data.features import compute, trailing
from jaxstock.data.inputs.clusters import cluster
from jaxstock.data.inputs.scaling import center_and_spread, standardise
from tests.markets import altered_after, market

PANEL = market(bars=200)


@pytest.mark.parametrize("stocks", [24, 300])
def test_the_trailing_mean_matches_pandas(stocks):
    panel = market(stocks, bars=200)
    expected = panel.wide().rolling(8, min_periods=2).mean()
    np.testing.assert_allclose(trailing.mean(panel["close"], 8), expected)


def test_features_match_their_definitions():
    features = compute(PANEL, ["ohlcv"])
    close, high, low = (np.log(PANEL.wide(name)) for name in ("close", "high", "low"))
    change = close - close.ffill().shift()
    expected = {
        "return_1": change,
        "return_20": close - close.ffill().shift(20),
        "overnight": np.log(PANEL.wide("open")) - close.ffill().shift(),
        "volatility": (change**2).rolling(20, min_periods=5).mean() ** 0.5 + 1e-4,
        "place_in_range": (close - low) / (high - low) - 0.5,
        "middle_return": (high + low - (high + low).ffill().shift()) / 2,
        "traded_value_1": close + np.log(PANEL.wide("volume")),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(
            features[name], values.where(PANEL.present), atol=1e-3, err_msg=name
        )


def test_a_split_in_the_raw_close_changes_no_feature_when_there_is_an_adjusted_one():
    before = np.where(np.arange(200) < 100, 2.0, 1.0)[:, None]
    raw = {name: PANEL[name] * before for name in ("open", "high", "low", "close")}
    split = dataclasses.replace(PANEL, fields=raw | {"adj_close": PANEL["close"]})
    expected = compute(PANEL, ["ohlcv"])
    for name, values in compute(split, ["ohlcv"]).items():
        np.testing.assert_allclose(values, expected[name], atol=1e-5, err_msg=name)


@pytest.mark.parametrize(
    ("name", "leaks"),
    [("ohlcv", False), ("peers", False), ("published", False), ("published_leaky", True)],
)
def test_only_the_set_that_says_so_sees_the_future(name, leaks):
    first, second = (compute(panel, [name]) for panel in (PANEL, altered_after(PANEL, 150)))
    same = [np.array_equal(first[k][:151], second[k][:151], equal_nan=True) for k in first]
    assert not any(same) if leaks else all(same)


def test_scaling_matches_scipy_and_survives_equal_or_missing_values():
    values = np.random.default_rng(0).normal(size=(4, 50))
    values[1, ::2], values[2], values[3] = np.nan, 7.0, np.nan
    center, spread = center_and_spread(values)
    np.testing.assert_allclose(center[:2, 0], np.nanmedian(values[:2], axis=1))
    expected = stats.median_abs_deviation(values[:2], axis=1, scale="normal", nan_policy="omit")
    np.testing.assert_allclose(spread[:2, 0], expected, rtol=1e-4)
    assert (standardise(values, center, spread)[2] == 0).all()


def test_clusters_recover_the_simulated_industries():
    panel = simulate(stocks=40, bars=1500, industries=4, signal=0)
    found = cluster(panel, 4)
    table = pd.crosstab([found[s][0] for s in found], [panel.groups[s][0] for s in found])
    assert table.max(axis=1).sum() >= 0.9 * len(found)


def test_the_simulated_market_has_what_it_promises():
    panel = simulate()
    returns = panel.wide().pct_change(fill_method=None)
    industries = returns.T.groupby(lambda symbol: panel.groups[symbol][0]).mean().T
    industries = industries.sub(industries.mean(axis=1), axis=0)
    assert industries["industry 2"].corr(industries["industry 1"].shift()) > 0.1
    assert returns.corrwith(returns.shift()).mean() < -0.02
    assert returns.kurt().median() > 1
    assert not panel.present[0].all() and not panel.present[-1].all()
