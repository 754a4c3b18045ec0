import functools
import itertools

import numpy as np
import pytest

from jaxstock.config import ForecastConfig
from jaxstock.data.futures import change_points
from jaxstock.data.futures.factors import forecast_labels, resting_average, to_prices, trailing_gap
from jaxstock.data.futures.sessions import find_sessions
from jaxstock.errors import JaxstockError
from tests.data.minutes import minutes

RULES = ForecastConfig(gap_window=5, average_window=8, change_window=20)


def by_dynp(prices, count, threshold):
    ruptures = pytest.importorskip("ruptures")
    start, end = ruptures.Dynp("l2", min_size=2, jump=1).fit(prices).predict(count)[:2]
    return prices[start:end].max() - prices[start] > threshold * prices[start]


def test_labels_are_the_equations_within_each_day():
    panel = minutes()
    values = forecast_labels(panel, 3, RULES).values
    for bar, price in ((bar, panel["close"][:, 1]) for bar in range(180)):
        before, left, ahead = bar % 60, 59 - bar % 60, price[bar + 1 :]
        expected = {
            "score": [ahead[h] if h < left else np.nan for h in range(3)],
            "gap": np.ptp(ahead[:5]) / 5 if left >= 5 else np.nan,
            "average": price[bar - 3 : bar + 5].mean() if before >= 3 and left >= 4 else np.nan,
        }
        for name, value in expected.items():
            np.testing.assert_allclose(values[name][bar, 1], value, rtol=1e-10)


@pytest.mark.parametrize("count", [1, 3])
def test_change_point_labels_are_those_of_dynp(count):
    panel = minutes(days=2, stocks=1)
    rules = ForecastConfig(change_window=20, change_points=count, change_threshold=2e-4)
    labels = forecast_labels(panel, 1, rules).values["change_point"][:60, 0]
    expected = [by_dynp(panel["close"][t + 1 : t + 21, 0], count, 2e-4) for t in range(40)]
    assert 0 < np.mean(expected) < 1
    np.testing.assert_array_equal(labels, [*expected, *[np.nan] * 20])


def test_change_points_are_computed_once_and_survive_a_damaged_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSTOCK_CACHE", str(tmp_path))
    sessions = find_sessions(minutes())
    first = change_points.change_point_labels(sessions, RULES, 5e-4)
    next(tmp_path.rglob("*.npy")).write_bytes(b"\x93NUMPY")
    change_points.change_point_labels(sessions, RULES, 5e-4)
    monkeypatch.delattr(change_points, "first_changes")
    np.testing.assert_array_equal(change_points.change_point_labels(sessions, RULES, 5e-4), first)


def test_cached_change_points_do_not_outlive_their_code(tmp_path, monkeypatch, edit_source):
    monkeypatch.setenv("JAXSTOCK_CACHE", str(tmp_path))
    sessions = find_sessions(minutes())
    change_points.change_point_labels(sessions, RULES, 5e-4)
    edit_source("data/futures/change_points.py")
    change_points.change_point_labels(sessions, RULES, 5e-4)
    assert len(list(tmp_path.rglob("*.npy"))) == 2


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_cuts_are_the_best_of_all_that_are_possible(count):
    def error(prices, cuts):
        return sum(len(part) * part.var() for part in np.split(prices, cuts))

    windows = 3000 + np.random.default_rng(0).normal(size=(20, 11)).cumsum(axis=1)
    possible = itertools.combinations(range(11), count)
    allowed = [cuts for cuts in possible if np.diff([0, *cuts, 11]).min() >= 2]
    for prices, start, gain in zip(
        windows, *change_points.first_changes(windows, count), strict=True
    ):
        first, second, *_ = *min(allowed, key=functools.partial(error, prices)), 11
        assert (start, gain) == (first, prices[first:second].max() / prices[first] - 1)


def test_targets_turn_back_into_their_values_without_any_later_bar():
    panel, rows = minutes(), np.arange(70, 90)
    labels = forecast_labels(panel, 3, RULES)
    targets = {name: values[rows] for name, values in labels.targets.items()}
    for name, values in to_prices(targets, panel.take(slice(90)), rows, RULES).items():
        np.testing.assert_allclose(values, labels.values[name][rows], rtol=1e-5)


def test_the_naive_factors_are_trailing():
    panel = minutes()
    sessions, price = find_sessions(panel), panel["close"][:31, 0]
    assert trailing_gap(sessions, 5)[30, 0] == pytest.approx(np.ptp(price[-5:]) / 5)
    assert resting_average(sessions, 8)[30, 0] == pytest.approx(
        np.mean([*price[-4:], *[price[-1]] * 4])
    )


def test_a_contract_that_never_moves_has_no_change_point_and_stays_put():
    panel = minutes()
    panel["close"][:, 0] = 50
    labels = forecast_labels(panel, 3, RULES)
    assert (labels.values["change_point"][:40, 0] == 0).all()
    assert np.isnan(labels.targets["score"][:, 0]).all()
    assert (
        to_prices({"score": np.ones((1, 2, 3))}, panel, np.array([99]), RULES)["score"][0, 0] == 50
    ).all()


def test_hours_choose_the_bars_that_are_labelled():
    labels = forecast_labels(minutes(), 1, ForecastConfig(hours=("09:11", "09:20")))
    assert set(np.flatnonzero(np.isfinite(labels.values["score"][:, 0, 0])) % 60) == set(
        range(10, 20)
    )


def test_a_horizon_longer_than_a_day_and_a_dead_market_are_refused():
    with pytest.raises(JaxstockError, match="longer than any trading session: the longest has 60"):
        forecast_labels(minutes(), 60, RULES)
    panel = minutes()
    panel["close"][:] = 50
    with pytest.raises(JaxstockError, match="nothing to forecast"):
        forecast_labels(panel, 1, RULES)
