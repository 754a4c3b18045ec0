import numpy as np
import pandas as pd
import pytest

from jaxstock import Panel, SplitConfig, WalkConfig
from jaxstock.data.labels import forward_returns
from jaxstock.data.splits import assign, find_edges, walk_forward, with_dates

DATES = pd.date_range("2020-01-01", periods=20)
CLOSE = np.arange(1.0, 21)[:, None].repeat(2, axis=1)
CLOSE[[5, 12], 1] = np.nan
PANEL = Panel(DATES, ("full", "holidays"), {"close": CLOSE})


def rows(cells, stock=0):
    return np.flatnonzero(cells[:, stock]).tolist()


def test_a_sample_belongs_where_its_label_ends_and_is_dropped_across_a_boundary():
    edges = find_edges(SplitConfig("2020-01-03", "2020-01-11", "2020-01-16"), PANEL)
    one, three = (assign(PANEL, edges, reach, "shared") for reach in (1, 3))
    assert (rows(one.train), rows(one.valid)) == (list(range(1, 9)), list(range(9, 14)))
    assert (rows(three.train), rows(three.valid)) == (list(range(1, 7)), [9, 10, 11])
    assert (rows(one.test), rows(three.test)) == (list(range(14, 19)), [14, 15, 16])


def test_a_label_needs_both_prices_unless_each_symbol_counts_its_own_bars():
    shared, own = (forward_returns(PANEL, 2, calendar)[:, 1] for calendar in ("shared", "own"))
    assert np.isnan(shared[[3, 5, 18, 19]]).all() and shared[4] == pytest.approx(7 / 5 - 1)
    closes = PANEL.wide()["holidays"].dropna()
    np.testing.assert_allclose(own, (closes.shift(-2) / closes - 1).reindex(DATES))


def test_bars_are_counted_back_on_each_symbols_own_calendar():
    edges = find_edges(SplitConfig(bars=(6, 5, 4)), PANEL, pooled=False)
    assert edges.T.tolist() == [[5, 11, 16, 20], [3, 10, 16, 20]]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, ("15", "18")),
        ({"valid": "2020-01-11"}, ("11", "16")),
        ({"test": "2020-01-18"}, ("15", "18")),
    ],
)
def test_missing_dates_come_from_the_shares(given, expected):
    split = with_dates(SplitConfig(**given), PANEL)
    assert (split.valid[-2:], split.test[-2:]) == expected


def test_rolling_folds_keep_the_length_of_training_and_expanding_ones_its_start():
    edges = np.array([[0], [10], [14], [20]])
    rolling, expanding = (
        walk_forward(edges, WalkConfig(2, m))[1] for m in ("rolling", "expanding")
    )
    assert (rolling.ravel().tolist(), expanding.ravel().tolist()) == (
        [3, 13, 17, 20],
        [0, 13, 17, 20],
    )
