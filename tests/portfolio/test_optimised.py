import dataclasses
import json

import numpy as np
import pytest

from jaxstock.config import BacktestConfig
from jaxstock.data.datasets import load_dataset
from jaxstock.data.features.trailing import lag
from jaxstock.errors import JaxstockError
from jaxstock.portfolio import optimised, solver
from jaxstock.portfolio.profit import Profit
from jaxstock.portfolio.rules import check
from jaxstock.portfolio.trading import CHOICES, trade_splits
from jaxstock.report.backtest_warnings import backtest_warnings
from tests.evaluation.markets import panel_of
from tests.portfolio.markets import quoted_market, splits_of, traded, with_index
from tests.portfolio.reference import judge

pytestmark = pytest.mark.filterwarnings("error", "ignore:Solution may be inaccurate")

PANEL, SCORES = quoted_market(bars=160, signal=0.15)
LIMITS = {"max_weight": 0.05, "max_group": 0.3, "max_turnover": 0.2, "max_volume": 0.01}


def warnings_of(backtest):
    return " ".join(backtest_warnings(Profit(backtest)))


@pytest.fixture
def solved(monkeypatch):
    """Every problem of a backtest, with its solution."""
    found = []

    def solve(problem, start):
        weights, prices = solver.solve(problem, start)
        found.append((problem, weights))
        return weights, prices

    monkeypatch.setattr(optimised, "solve", solve)
    return found


@pytest.mark.parametrize("long_only", [True, False])
def test_every_limit_binds_and_none_is_broken(solved, long_only):
    limits = LIMITS | (
        {} if long_only else {"max_group": 0.02, "max_weight": 0.03, "leverage": 0.6}
    )
    found = traded(PANEL, SCORES, long_only=long_only, capital=1e8, cost_bps=1, **limits)
    weights = np.array([weights for _, weights in solved])
    trades = np.abs(weights - [problem.held for problem, _ in solved])
    money = 1e8 * np.cumprod(1 + found.books.returns)[: len(trades), None]
    volume = np.array([found.desk.liquidity(sample).traded for sample in range(len(trades))])
    most = {
        "max_weight": np.abs(weights).max(),
        "max_group": np.abs(weights.reshape(-1, 10, 4).sum(axis=1)).max(),
        "max_turnover": trades.sum(axis=1).max(),
        "max_volume": (trades * money / volume).max(),
        "leverage": np.abs(weights).sum(axis=1).max(),
    }
    assert most == pytest.approx({"leverage": 1} | limits, rel=1e-5)
    if long_only:
        assert found.weights.min() == 0
        assert found.weights.sum(axis=1).max() <= 1 + 1e-9
    else:
        assert np.abs(weights.sum(axis=1)).max() <= 0.006 + 1e-7


@pytest.mark.parametrize("long_only", [True, False])
def test_real_bars_agree_with_cvxpy(real_data, solved, long_only):
    panel = load_dataset("csi300").between("2014-01-01", "2015-07-31")
    scores = 1 - panel.price / lag(panel.price, 5)
    traded(panel, scores, test=300, long_only=long_only, costs="estimated", limit=0.095)
    verdicts = [judge(*pair) for pair in solved[::8]]
    gaps, breaches = np.array([verdict for verdict in verdicts if verdict]).T
    assert len(gaps) >= 8
    assert gaps.max() < 1e-3
    assert breaches.max() < 1e-7


@pytest.mark.parametrize("fill", ["close", "next_open", "next_close"])
def test_later_prices_scores_and_members_change_no_earlier_return(fill):
    panel, fields = with_index(PANEL), {"costs": "estimated", "fill": fill, "limit": 0.03}
    whole, cut = traded(panel, SCORES, **fields).returns, 130
    later = np.arange(160)[:, None] > cut
    change = np.where(later, np.random.default_rng(0).uniform(0.5, 2, panel.shape), 1)
    altered = dataclasses.replace(
        panel,
        fields={name: values * change for name, values in panel.fields.items()},
        members=~later | (np.arange(40) < 30),
        benchmark=panel.benchmark * change[:, 0],
    )
    found = traded(altered, np.where(later, -SCORES, SCORES), **fields).returns
    np.testing.assert_array_equal(found[: panel.dates[cut]], whole[: panel.dates[cut]])
    assert whole.std() > 0


def test_a_slow_signal_is_a_clear_profit_where_sorting_loses_it():
    panel, slow = quoted_market(bars=600, stocks=80, spread=0.004, signal=0.05)
    scores = slow + np.random.default_rng(1).normal(size=slow.shape)
    assert Profit(traded(panel, scores, 300, 100, costs="estimated")).clear
    assert Profit(
        traded(panel, scores, 300, strategy="long_short", costs="estimated")
    ).loses_to_turnover


def test_settings_are_chosen_on_validation_alone():
    found = traded(PANEL, SCORES, valid=40)
    valid = splits_of(PANEL, SCORES, 100, 40)["valid"]
    earned = {
        (bars, aversion): trade_splits(
            {"test": valid}, BacktestConfig("optimised", holding_bars=bars, trade_aversion=aversion)
        )["test"]["model"].returns.sum()
        for bars in CHOICES["holding_bars"]
        for aversion in CHOICES["trade_aversion"]
    }
    assert tuple(json.loads(json.dumps(found.chosen)).values()) == max(earned, key=earned.get)
    assert found.tried == len(earned)
    again = traded(PANEL, SCORES, valid=40, **found.chosen)
    assert (again.tried, again.chosen) == (0, {})
    np.testing.assert_array_equal(again.returns, found.returns)


def test_a_halted_holding_stays_and_a_leaver_is_sold():
    scores = np.tile(np.arange(40.0), (160, 1))
    fields = {name: values.copy() for name, values in PANEL.fields.items()}
    for values in fields.values():
        values[103:108, 39] = np.nan
    members = np.ones(PANEL.shape, bool)
    members[103:, 38] = False
    panel = dataclasses.replace(PANEL, fields=fields, members=members)
    found = traded(panel, scores, long_only=True)
    halted, leaver = found.books.shares[:, 39], found.books.shares[:, 38]
    assert (halted[2:9] == halted[2]).all() and halted[2] > 0
    assert leaver[3] > 0 and not leaver[4:].any()
    assert {("S39", "halt"), ("S38", "left")} <= set(
        zip(found.events.symbol, found.events.event, strict=True)
    )


def test_equal_scores_leave_cash_or_a_broad_portfolio():
    assert not traded(PANEL, 0 * SCORES + 0.1).weights.any()
    broad = traded(with_index(PANEL), 0 * SCORES + 0.1).weights[-1]
    assert broad.sum() == pytest.approx(1, abs=1e-3)
    assert np.count_nonzero(broad) > 30


def test_the_scale_of_the_scores_does_not_matter():
    usual, shifted = traded(PANEL, SCORES), traded(PANEL, 1e-9 * SCORES + 1e-3)
    np.testing.assert_allclose(shifted.returns, usual.returns, atol=1e-6)


@pytest.mark.parametrize("long_only", [True, False])
@pytest.mark.parametrize("stocks", [3, 40])
def test_bare_closes_without_a_history_give_a_result_and_say_what_is_missing(stocks, long_only):
    panel = panel_of(PANEL["close"][:40, :stocks])
    found = traded(panel, SCORES[:40, :stocks], test=0, costs="estimated", long_only=long_only)
    assert np.isfinite(found.returns).all() and found.turnover.any()
    for expected in ("No spread can be", "market impact is left out", "risk model starts from"):
        assert expected in warnings_of(found)


def test_prices_that_never_move_give_a_finite_result():
    ones = np.ones((60, 5))
    panel = panel_of(ones, open=ones, high=ones, low=ones, volume=ones)
    found = traded(panel, SCORES[:60, :5], test=30, costs="estimated", long_only=True)
    assert np.isfinite(found.returns).all()


def test_a_limit_that_gives_way_on_some_bars_is_named():
    found = traded(PANEL, SCORES, long_only=True, max_turnover=0.3)
    assert "These gave way: being fully invested on 3." in warnings_of(found)
    assert "gave way" not in warnings_of(traded(PANEL, SCORES, long_only=True))


@pytest.mark.parametrize(
    ("panel", "fields", "message"),
    [
        (
            PANEL,
            {"max_weight": 0.02},
            "with --backtest.max-weight 0.02, 40 symbols take at most 80",
        ),
        (PANEL, {"max_group": 0.2}, "with --backtest.max-group 0.2, 40 symbols take at most 80"),
        (PANEL, {"leverage": 2}, "at most 1 for a long-only"),
        (panel_of(PANEL["close"]), {"max_group": 0.5}, "needs groups"),
        (panel_of(PANEL["close"]), {"max_volume": 0.1}, "needs volumes"),
    ],
)
def test_limits_that_can_never_hold_are_named(panel, fields, message):
    with pytest.raises(JaxstockError, match=message):
        check(BacktestConfig("optimised", long_only=True, **fields), panel)


def test_validation_scores_after_the_first_test_bar_are_not_learnt_from():
    apart = splits_of(PANEL, SCORES, 101, 40)
    overlapping = apart | {"valid": splits_of(PANEL, SCORES, 130, 40)["valid"]}
    apart["valid"] = splits_of(PANEL, SCORES, 102, 40)["valid"]
    config = BacktestConfig("optimised", holding_bars=5, trade_aversion=1)
    first, second = (trade_splits(s, config)["test"]["model"] for s in (apart, overlapping))
    np.testing.assert_array_equal(first.returns, second.returns)


def test_sparse_scores_are_expected_to_be_held_until_the_next():
    whole = splits_of(PANEL, SCORES, 60)["test"]
    scores = {"model": {"score": SCORES[whole.rows[::21]]}}
    monthly = dataclasses.replace(whole, rows=whole.rows[::21], scores=scores)
    found = trade_splits({"test": monthly}, BacktestConfig("optimised"))["test"]["model"]
    assert found.rules.holding_bars == 21
    assert np.count_nonzero(found.turnover) == 5
