import dataclasses

import numpy as np
import pytest

from jaxstock.config import BacktestConfig
from jaxstock.portfolio.performance import statistics
from jaxstock.portfolio.trading import run_backtests
from tests.evaluation.markets import informed, noise, panel_of, random_walk, scored_of

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
FILLS = ("close", "next_open", "next_close")
STRATEGIES = ("long_short", "top_k", "top_k_drop", "threshold")


def backtest(panel, scores, **fields):
    return run_backtests(scored_of(panel, scores), BacktestConfig(**fields))["model"]


def free(panel, scores, **fields):
    """Hold the top symbol from the same close, at no cost."""
    return backtest(panel, scores, **{"top_k": 1, "fill": "close", "cost_bps": 0} | fields)


def test_a_ledger_written_out():
    panel = panel_of(
        close=[[10, 20, 40], [11, 19, 42], [12, 18, 45], [9, 21, 44]],
        open=[[10, 20, 40], [10, 20, 41], [11.5, 18.5, 43], [12, 20, 46]],
    )
    scores = [[3, 1, 2], [0, 0, 0], [1, 2, 3]]
    found = backtest(panel, scores, quantiles=3, rebalance=2, cost_bps=10, borrow_bps=252)

    # Bar 1's open: buy 0.05 A at 10, and sell 0.025 B short at 20. The fee is 1 bp a bar.
    cash = 1 - 0.05 * 10 + 0.025 * 20 - 0.001 * 1.0 - 0.0001 * 0.025 * 20
    first = cash + 0.05 * 11 - 0.025 * 19
    # Bar 2: no trade, so the weights drift.
    cash -= 0.0001 * 0.025 * 18.5
    second = cash + 0.05 * 12 - 0.025 * 18
    # Bar 3's open: sell A and short it, cover B, buy C.
    half = (cash + 0.05 * 12 - 0.025 * 20) / 2
    traded = (0.05 * 12 + half) + 0.025 * 20 + half
    cash += (0.05 * 12 + half) - 0.025 * 20 - half - 0.001 * traded - 0.0001 * half
    third = cash - half / 12 * 9 + half / 46 * 44

    np.testing.assert_allclose(found.equity, [first, second, third], rtol=1e-12)
    np.testing.assert_allclose(found.turnover, [1, 0, traded / second], rtol=1e-12)
    assert list(found.returns.index) == list(panel.dates[1:])


@pytest.mark.parametrize("fill", FILLS)
def test_top_k_agrees_with_a_broker_that_counts_shares(fill):
    panel = random_walk(bars=30, stocks=8)
    scores, close = noise(panel), panel["close"]
    shares, cash, equity = dict.fromkeys(range(8), 0.0), 1.0, []
    delay = 2 if fill == "next_close" else 1
    for bar in range(delay, 30):
        prices = panel["open"][bar] if fill == "next_open" else close[bar - 1]
        if (bar - delay) % 3 == 0:
            best = sorted(shares, key=lambda stock: -scores[bar - delay, stock])[:3]
            worth = cash + sum(count * prices[stock] for stock, count in shares.items())
            for stock in shares:
                order = (worth / 3 / prices[stock] if stock in best else 0) - shares[stock]
                cash -= order * prices[stock] + 0.0025 * abs(order) * prices[stock]
                shares[stock] += order
        equity.append(cash + sum(count * close[bar, stock] for stock, count in shares.items()))
    found = backtest(panel, scores, top_k=3, fill=fill, rebalance=3, cost_bps=25)
    np.testing.assert_allclose(found.equity, equity, rtol=1e-12)


@pytest.mark.parametrize("padded", [False, True])
def test_a_halted_holding_is_stuck_and_books_its_gap(padded):
    halt = 10 if padded else NAN
    panel = panel_of(
        close=[[10, 10], [halt, 11], [halt, 12], [5, 13], [5, 26]],
        volume=[[1, 1], [0, 1], [0, 1], [1, 1], [1, 1]],
    )
    found = free(panel, [[1, 0], [0, 1], [0, 1], [0, 1]])
    np.testing.assert_allclose(found.returns, [0, 0, -0.5, 1])
    np.testing.assert_allclose(found.turnover, [1, 0, 0, 2])


def test_a_symbol_that_never_reports_volume_still_trades():
    panel = panel_of(close=[[10, 10], [10, 10], [10, 20]], volume=np.zeros((3, 2)))
    np.testing.assert_allclose(free(panel, [[1, 0], [0, 1]]).returns, [0, 1])


def test_an_order_that_cannot_be_filled_leaves_cash_not_the_next_best():
    close = [[10, 10, 10], [NAN, 12, 30]]
    panel = panel_of(close, open=[[10, 10, 10], [NAN, 10, 10]])
    np.testing.assert_allclose(free(panel, [[3, 2, 1]], top_k=2, fill="next_open").returns, [0.1])


def test_a_delisted_holding_exits_by_the_rule_and_frees_its_capital():
    panel = panel_of([[10, 10], [NAN, 10], [NAN, 10], [NAN, 11]])
    found = free(panel, [[1, 0], [0, 1], [0, 1]], delist_after=2, delist_return=-0.3)
    np.testing.assert_allclose(found.returns, [0, -0.3, 0.1], atol=1e-12)


def test_a_gap_is_booked_even_after_the_holding_counted_as_delisted():
    panel = panel_of([[10, 10], [NAN, 10], [NAN, 10], [4, 10], [8, 10]])
    found = free(panel, [[1, 0]] + [[0, 1]] * 3, delist_after=1)
    np.testing.assert_allclose(found.equity, [1, 1, 0.4, 0.4])


def test_splits_and_dividends_follow_the_adjusted_close():
    panel = panel_of(
        close=[[100, 1], [100, 1], [50, 1]],
        open=[[100, 1], [100, 1], [50, 1]],
        adj_close=[[50, 1], [50, 1], [50, 1]],
    )
    np.testing.assert_allclose(free(panel, [[1, 0]] * 2, fill="next_open").equity, [1, 1])


def test_ruin_ends_at_zero():
    panel = panel_of([[10, 10], [10, 90], [10, 10], [11, 10]])
    found = backtest(panel, [[1, 0]] * 3, fill="close")
    assert found.equity.tolist() == [0, 0, 0]
    assert statistics(found)["annual_return"] == statistics(found)["max_drawdown"] == -1


def test_a_loss_on_the_first_bar_is_a_drawdown():
    found = statistics(free(panel_of([[10, 1], [8, 1], [8, 1], [12, 1]]), [[1, 0]] * 3))
    expected = {
        "max_drawdown": -0.2,
        "total_return": 0.2,
        "win_rate": 0.5,
        "profit_loss_ratio": 2.5,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_the_profit_vanishes_at_the_break_even_cost():
    panel = random_walk()
    found = statistics(backtest(panel, informed(panel)))
    again = statistics(backtest(panel, informed(panel), cost_bps=found["break_even_bps"]))
    assert found["total_return_before_costs"] > 0.1
    assert again["total_return"] == pytest.approx(0, abs=1e-4)
    assert statistics(backtest(panel, -informed(panel)))["break_even_bps"] == 0


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_later_prices_and_scores_change_no_earlier_return(strategy, fill):
    panel = random_walk(bars=40, stocks=12, gaps=0.3)
    scores = noise(panel)
    fields = {
        "strategy": strategy,
        "fill": fill,
        "top_k": 4,
        "delist_after": 3,
        "delist_return": -0.5,
    }
    whole = backtest(panel, scores, **fields).returns
    assert np.isfinite(whole).all()
    assert whole.any()
    for cut in (9, 17, 26):
        later = np.arange(40)[:, None] > cut
        change = np.where(later, np.where(np.arange(12) % 2, NAN, 3), 1)
        altered = {name: values * change for name, values in panel.fields.items()}
        other = np.vstack([scores[:cut], -scores[cut:]])
        found = backtest(dataclasses.replace(panel, fields=altered), other, **fields).returns
        np.testing.assert_array_equal(found[: panel.dates[cut]], whole[: panel.dates[cut]])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_scores_mean_no_trades(strategy):
    panel = random_walk(bars=10, stocks=5)
    assert (backtest(panel, np.full(panel.shape, NAN), strategy=strategy).equity == 1).all()


def test_top_k_drop_limits_turnover():
    panel = random_walk(bars=40)
    turnover = free(panel, noise(panel), top_k=10, drop=1).turnover
    assert turnover.iloc[0] == pytest.approx(1)
    assert turnover.iloc[1:].between(0.15, 0.25).all()
