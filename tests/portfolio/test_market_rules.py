"""Price limits, separate costs, the benchmark, the universe and Qlib's rule."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from jaxstock.config import BacktestConfig
from jaxstock.data.datasets import load_dataset
from jaxstock.data.tradability import apparent_limit
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.performance import monthly_returns, statistics, worst_drawdowns
from jaxstock.portfolio.rules import ignored, settle
from jaxstock.portfolio.strategies import topk_dropout
from jaxstock.portfolio.trading import run_backtests
from tests.evaluation.markets import noise, panel_of, random_walk, scored_of

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan


def backtest(panel, scores, **fields):
    config = BacktestConfig(**{"top_k": 1, "fill": "close", "cost_bps": 0} | fields)
    return run_backtests(scored_of(panel, scores), config)["model"]


@pytest.mark.parametrize("fill", ["next_open", "next_close"])
def test_a_stock_locked_at_its_limit_is_not_bought(fill):
    close = np.column_stack([10 * 1.1 ** np.arange(6), np.full(6, 10)])
    panel, scores = panel_of(close, open=close), [[1, 0]] * 5
    assert backtest(panel, scores, fill=fill).equity.iloc[-1] == pytest.approx(1.4641)
    found = backtest(panel, scores, fill=fill, limit=0.095)
    assert (found.equity == 1).all()
    assert set(found.events["event"]) == {"limit"}


def test_a_holding_locked_at_its_lower_limit_is_not_sold():
    panel = panel_of([[100, 10], [90, 10], [81, 10], [80, 10], [40, 11]])
    found = backtest(panel, [[1, 0]] + [[0, 1]] * 3, limit=0.095)
    np.testing.assert_allclose(found.equity, [0.9, 0.81, 0.8, 0.88])


def test_a_limit_shows_in_the_prices_only_where_there_is_one():
    moves = 0.03 * np.random.default_rng(0).standard_t(3, (300, 20))
    free, limited = (panel_of(np.cumprod(1 + moves.clip(-c, c), axis=0)) for c in (0.9, 0.1))
    assert (apparent_limit(free), apparent_limit(limited)) == (None, 0.1)


def test_holdings_and_trades_carry_their_own_dates_and_rates():
    panel = panel_of([[10, 10], [10, 10], [10, 10], [10, 10]])
    found = backtest(panel, [[1, 0], [0, 1], [0, 1]], fill="next_close", buy_bps=5, sell_bps=15)
    trades, holdings = found.trades, found.holdings
    assert list(trades) == ["date", "symbol", "weight", "cost"]
    assert list(trades["date"]) == list(panel.dates[[1, 2, 2]])
    assert list(trades["symbol"]) == ["S00", "S00", "S01"]
    np.testing.assert_allclose(trades["cost"] / trades["weight"], [5e-4, -15e-4, 5e-4])
    assert list(holdings["date"]) == list(panel.dates[1:])
    assert list(holdings["symbol"]) == ["S00", "S01", "S01"]
    np.testing.assert_allclose(holdings["weight"], 1, atol=3e-3)


def test_the_holdings_earn_the_returns():
    panel = random_walk(bars=30, stocks=10)
    found = backtest(panel, noise(panel), strategy="long_short", borrow_bps=0, rebalance=3)
    weights = found.holdings.pivot(index="date", columns="symbol", values="weight")
    earned = (weights.shift() * panel.wide().pct_change()).sum(axis=1)
    np.testing.assert_allclose(earned[1:], found.returns, atol=1e-12)


def test_figures_against_a_benchmark():
    panel = panel_of([[100, 1], [110, 1], [99, 1], [99, 1], [108.9, 1]])
    index = pd.Series([100, 100, NAN, 102, 102], panel.dates, name="INDEX")
    found = statistics(backtest(dataclasses.replace(panel, benchmark=index), [[1, 0]] * 4))
    excess = np.array([0.1, -0.1, -0.02, 0.1])
    expected = {
        "excess_return": 252 * 0.02,
        "tracking_error": excess.std(ddof=1) * 252**0.5,
        "information_ratio": 0.02 / excess.std(ddof=1) * 252**0.5,
        "relative_drawdown": 0.9 / 1.02 - 1,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_a_leaver_is_sold_whatever_its_score():
    members = np.array([[1, 1], [0, 1], [0, 1]], bool)
    panel = dataclasses.replace(panel_of([[10, 10], [11, 10], [22, 10]]), members=members)
    found = backtest(panel, [[1, 0]] * 2)
    np.testing.assert_allclose(found.returns, [0.1, 0])
    assert found.events[["symbol", "event"]].to_numpy().tolist() == [["S00", "left"]]


def test_qlibs_rule_spends_a_drop_on_a_holding_without_a_score():
    rules = settle(BacktestConfig(top_k=3, drop=1), panel_of(np.ones((5, 6))))
    held = np.arange(6) < 3
    found = topk_dropout(np.array([NAN, 1, 2, 3, 4, 5]), held, rules)
    np.testing.assert_array_equal(found, [0, NAN, NAN, 0, 0, 1])
    np.testing.assert_array_equal(topk_dropout(np.arange(6.0)[::-1], held, rules)[3:], 0)


def test_qlibs_scores_give_qlibs_ledger(real_data):
    if not (folder := real_data / "qlib-reference").exists():
        pytest.skip("Qlib's outputs are not at hand")
    panel = load_dataset("csi300")
    table = pd.read_parquet(folder / "scores.parquet").reset_index()
    wide = table.pivot(index="date", columns="symbol", values="score").reindex(
        columns=panel.symbols
    )
    scores = {"model": {"score": wide.to_numpy(float)}}
    scored = Scored(panel, panel.dates.get_indexer(wide.index), scores, {}, 1, "next_close")
    config = BacktestConfig("topk_dropout", 50, 5, limit=0.095, buy_bps=5, sell_bps=15)
    found = run_backtests(scored, config)["model"]
    theirs = pd.read_csv(folder / "backtest.csv", index_col="date", parse_dates=True)
    excess, ours = (
        theirs["return"] - theirs["cost"] - theirs["bench"],
        found.returns - found.benchmark,
    )
    assert ours.corr(excess) > 0.999
    assert 238 * ours.mean() == pytest.approx(238 * excess.mean(), abs=0.01)


def test_the_fill_follows_the_entry_and_the_bars():
    panel, config = random_walk(bars=20), BacktestConfig()
    assert settle(config, panel, entry="next_close").fill == "next_close"
    months = pd.date_range("2020-01-31", periods=20, freq="ME")
    assert settle(config, dataclasses.replace(panel, dates=months)).fill == "next_open"
    monthly = dataclasses.replace(panel_of(panel["close"]), dates=months)
    assert settle(config, monthly).fill == "close"


@pytest.mark.parametrize(
    ("fields", "task", "flags"),
    [
        ({"top_k": 5, "drop": 1}, "rank", []),
        (
            {"strategy": "long_short", "top_k": 5, "max_weight": 0.1},
            "rank",
            ["top-k", "max-weight"],
        ),
        ({"top_k": 5, "borrow_bps": 9}, "rank", ["borrow-bps"]),
        ({"top_k": 5}, "direction", ["top-k"]),
    ],
)
def test_a_setting_without_effect_is_named(fields, task, flags):
    found = ignored(BacktestConfig(**fields), task)
    assert [text.split()[0] for text in found] == [f"--backtest.{flag}" for flag in flags]


def test_months_and_drawdowns():
    dates = pd.to_datetime(["2020-12-30", "2020-12-31", "2021-01-04", "2021-02-01", "2021-02-02"])
    returns = pd.Series([-0.1, -0.1, 0.5, -0.5, 0.2], dates)
    months = monthly_returns(returns)
    np.testing.assert_allclose(months, [[NAN, NAN, -0.19, -0.19], [0.5, -0.4, NAN, -0.1]])
    assert list(months) == ["Jan", "Feb", "Dec", "Year"]
    worst = worst_drawdowns(returns)
    np.testing.assert_allclose(worst["depth"], [-0.5, -0.19])
    assert worst.loc[2, ["start", "trough", "end"]].tolist() == list(dates[:3])
    assert pd.isna(worst.loc[1, "end"])
