"""The backtest's part of a report."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxstock.evaluation.cross_section import ratio
from jaxstock.evaluation.significance import bootstrap_interval
from jaxstock.portfolio.backtest import Backtest
from jaxstock.portfolio.performance import statistics
from jaxstock.portfolio.rules import Rules
from jaxstock.report.blocks import Chart, Section, Table, Text
from jaxstock.report.charts import over_time, smooth
from jaxstock.report.tables import metric_table

FILLS = {"close": "the same close", "next_open": "the next open", "next_close": "the next close"}
SHOWN = (
    *("total_return", "annual_return", "volatility", "sharpe", "max_drawdown"),
    *("win_rate", "profit_loss_ratio", "turnover", "break_even_bps"),
)


def backtest_section(backtests: Mapping[str, Backtest], market: pd.Series | None = None) -> Section:
    """Equity, drawdown, turnover and statistics. The first backtest is the one under judgement."""
    name, first = next(iter(backtests.items()))
    if len(first.returns) < 2:
        return Section("Backtest", [Text("There are too few bars for a backtest.")])
    equity = {name: backtest.equity for name, backtest in backtests.items()}
    if market is not None:
        equity["all symbols"] = (1 + market).cumprod()
    costs = {"after costs": first.equity, "before costs": (1 + first.before_costs).cumprod()}
    drawdown = {name: backtest.drawdown for name, backtest in backtests.items()}
    turnover, bars = smooth({name: backtest.turnover for name, backtest in backtests.items()})
    table = {name: statistics(backtest) for name, backtest in backtests.items()}
    blocks: list[Text | Table | Chart] = [
        Text(describe(first.rules)),
        over_time(equity, "equity", "Equity after costs, from a start of 1.", level=1),
        over_time(drawdown, "drawdown", "The fall from the highest equity so far.", percent=True),
        over_time(costs, "equity", f"What trading costs take from {name}.", level=1),
        over_time(
            turnover,
            "turnover per bar",
            f"Value bought and sold over equity, as a {bars:,}-bar mean. Replacing every position "
            "is 200%.",
            percent=True,
        ),
        metric_table(table, SHOWN, f"All after costs.{_sharpe_interval(name, first)}"),
    ]
    return Section("Backtest", blocks)


def describe(rules: Rules) -> str:
    """The backtest's rules, as a table's caption."""
    holds = {
        "long_short": f"long the top and short the bottom of {rules.quantiles} quantiles",
        "top_k": f"long the top {rules.top_k}",
        "top_k_drop": f"long the top {rules.top_k}, replacing at most {rules.drop} at a time",
        "topk_dropout": f"long the top {rules.top_k}, dropping {rules.drop} by Qlib's rule",
        "optimised": "optimised",
        "threshold": f"long or short the {rules.top_k} largest predicted moves beyond "
        f"{100 * rules.threshold:g}%",
    }[rules.strategy]
    every = "every bar" if rules.rebalance == 1 else f"every {rules.rebalance} bars"
    borrow = "" if rules.long_only else f" and {1e4 * rules.borrow:g} bps a year to borrow"
    return (
        f"The backtest is {holds}, traded {every} at {FILLS[rules.fill]}, paying "
        f"{1e4 * rules.cost:g} bps a trade{borrow}. A year is {rules.bars_per_year:,} bars."
    )


def _sharpe_interval(name: str, backtest: Backtest) -> str:
    def sharpe(draws: np.ndarray) -> np.ndarray:
        year = backtest.rules.bars_per_year
        return ratio(draws.mean(axis=1) * math.sqrt(year), draws.std(axis=1, ddof=1))

    low, high = bootstrap_interval(backtest.returns.to_numpy(), statistic=sharpe)
    if math.isnan(low):
        return ""
    return f" The 95% bootstrap interval of the Sharpe ratio of {name} is {low:.2f} to {high:.2f}."
