import numpy as np
import pytest

from jaxstock.config import BacktestConfig
from jaxstock.errors import JaxstockError
from jaxstock.portfolio import strategies
from jaxstock.portfolio.rules import check, settle
from tests.evaluation.markets import panel_of, random_walk

SIX = panel_of(np.ones((5, 6)))
NOBODY = np.zeros(6, bool)


def rules(**fields):
    return settle(BacktestConfig(**fields), SIX)


def test_long_short_is_neutral_and_flat_on_equal_scores():
    scores = np.array([[6, 5, 4, 3, 2, 1], [1, 2, 3, np.nan, np.nan, np.nan], [7] * 6])
    expected = [[0.25, 0.25, 0, 0, -0.25, -0.25], [-0.5, 0, 0.5, 0, 0, 0], [0] * 6]
    np.testing.assert_allclose(strategies.long_short(scores, rules(quantiles=3)), expected)


def test_threshold_takes_the_largest_moves_either_way_and_leaves_the_rest_in_cash():
    scores = np.array([[0.004, -0.005, 0.003, 0, 0, np.nan], [0.001, -0.002, 0, 0, 0, 0]])
    found = strategies.threshold(scores, rules(strategy="threshold", top_k=2))
    np.testing.assert_allclose(found, [[0.5, -0.5, 0, 0, 0, 0], [0, -0.5, 0, 0, 0, 0]])


def test_top_k_drop_replaces_only_the_worst():
    scores, held = np.array([1.0, 2, 3, 4, 5, 6]), np.arange(6) < 3
    found = strategies.top_k_drop(scores, held, NOBODY, rules(top_k=3, drop=1))
    np.testing.assert_array_equal(found, [0, np.nan, np.nan, 0, 0, 1])


def test_top_k_drop_passes_over_a_halted_holding():
    scores, held = np.array([np.nan, 2, 3, 4, 5, 6]), np.arange(6) < 3
    found = strategies.top_k_drop(scores, held, np.isnan(scores), rules(top_k=3, drop=1))
    np.testing.assert_array_equal(found, [np.nan, 0, np.nan, 0, 0, 1])


def test_top_k_drop_keeps_holdings_on_a_tie():
    held = np.arange(6) >= 4
    found = strategies.top_k_drop(np.ones(6), held, NOBODY, rules(top_k=2, drop=2))
    np.testing.assert_array_equal(found, [0, 0, 0, 0, np.nan, np.nan])


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, "long_short"),
        ({"top_k": 2}, "top_k"),
        ({"drop": 1}, "top_k_drop"),
        ({"threshold": 0}, "threshold"),
    ],
)
def test_a_setting_implies_its_strategy(fields, expected):
    assert rules(**fields).strategy == expected


def test_defaults_fit_the_panel():
    small = settle(BacktestConfig(strategy="threshold"), panel_of(np.ones((5, 3))), horizon=4)
    assert (small.top_k, small.quantiles, small.fill, small.rebalance) == (3, 3, "next_close", 4)
    assert settle(BacktestConfig(), random_walk()).fill == "next_open"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"top_k": 7}, "top-k must be at most the number of symbols, 6, not 7"),
        ({"quantiles": 7}, "quantiles must be at most"),
        ({"quantiles": 1}, "2 or more"),
        ({"fill": "next_open"}, "no opens"),
        ({"fill": "tomorrow"}, "one of close"),
        ({"cost_bps": -1}, "0 or more"),
        ({"cost_bps": np.nan}, "0 or more"),
        ({"delist_return": -2}, "-1 or more"),
    ],
)
def test_settings_that_cannot_be_met_are_refused(fields, message):
    with pytest.raises(JaxstockError, match=message):
        check(BacktestConfig(**fields), SIX)
