"""The backtest's part of a report."""

import math
from collections.abc import Mapping

import pandas as pd

from jaxstock.evaluation.cross_section import ratio
from jaxstock.portfolio.backtest import Backtest
from jaxstock.portfolio.performance import (
    monthly_returns,
    ratio_interval,
    statistics,
    worst_drawdowns,
)
from jaxstock.portfolio.rules import Rules
from jaxstock.report.blocks import Chart, Section, Table, Text
from jaxstock.report.charts import over_time, smooth
from jaxstock.report.tables import metric_table

FILLS = {"close": "the same close", "next_open": "the next open", "next_close": "the next close"}
SHOWN = (
    *("total_return", "annual_return", "volatility", "sharpe", "max_drawdown"),
    *("win_rate", "profit_loss_ratio", "turnover", "break_even_bps"),
)
RELATIVE = ("excess_return", "information_ratio", "tracking_error", "relative_drawdown")


def backtest_section(backtests: Mapping[str, Backtest], market: pd.Series | None = None) -> Section:
    """Charts and tables of the returns. The first backtest is the one under judgement."""
    name, first = next(iter(backtests.items()))
    if len(first.returns) < 2:
        return Section("Backtest", [Text("There are too few bars for a backtest.")])
    table = {name: statistics(backtest) for name, backtest in backtests.items()}
    blocks: list[Text | Table | Chart] = [
        Text(f"{describe(first.rules)} {choice(first)}".strip()),
        *_charts(backtests, market),
        metric_table(table, SHOWN, f"All after costs.{_sharpe_interval(name, first)}"),
    ]
    if first.benchmark is not None:
        caption = (
            f"After costs, against {first.benchmark.name}. If that is a price index and the "
            "symbols' prices include dividends, the excess return includes their yield."
        )
        blocks.append(metric_table(table, RELATIVE, caption))
    return Section("Backtest", [*blocks, *_months(name, first), *_drawdowns(name, first)])


def describe(rules: Rules) -> str:
    """The backtest's rules, as a table's caption."""
    every = "every bar" if rules.rebalance == 1 else f"every {rules.rebalance} bars"
    borrow = "" if rules.long_only else f" and {1e4 * rules.borrow:g} bps a year to borrow"
    limit = f" Nothing trades on a move of {100 * (rules.limit or 0):g}% or more."
    return (
        f"The backtest is {holds(rules)}, traded {every} at {FILLS[rules.fill]}, paying "
        f"{charges(rules)}{borrow}.{limit * bool(rules.limit)} A year is {rules.bars_per_year:,} "
        "bars."
    )


def holds(rules: Rules) -> str:
    return {
        "long_short": f"long the top and short the bottom of {rules.quantiles} quantiles",
        "top_k": f"long the top {rules.top_k}",
        "top_k_drop": f"long the top {rules.top_k}, replacing at most {rules.drop} at a time",
        "topk_dropout": f"long the top {rules.top_k}, dropping {rules.drop} by Qlib's rule",
        "optimised": f"optimised, {'long only' if rules.long_only else 'neutral to the market'}",
        "threshold": f"long or short the {rules.top_k} largest predicted moves beyond "
        f"{100 * rules.threshold:g}%",
    }[rules.strategy]


def charges(rules: Rules) -> str:
    """What a trade pays."""
    buy, sell = (
        1e4 * rate for rate in (rules.fees if rules.estimated else (rules.buy, rules.sell))
    )
    flat = f"{buy:g} bps a trade" if buy == sell else f"{buy:g} bps to buy and {sell:g} to sell"
    if not rules.estimated:
        return flat
    return f"estimated costs on a capital of {rules.capital:,.0f}" + f", plus {flat}" * any(
        rules.fees
    )


def choice(backtest: Backtest) -> str:
    """Where the optimised strategy's settings came from."""
    rules = backtest.rules
    if rules.strategy != "optimised":
        return ""
    times = "" if rules.trade_aversion == 1 else f"{rules.trade_aversion:g} times "
    text = (
        f"The strategy trades only where it expects to earn {times}the cost within about "
        f"{rules.holding_bars} bar(s)."
    )
    if not backtest.tried:
        return text
    return f"{text} Of {backtest.tried} such rules, that one earned most in the validation period."


def _charts(backtests: Mapping[str, Backtest], market: pd.Series | None) -> list[Chart]:
    name, first = next(iter(backtests.items()))
    equity = {name: backtest.equity for name, backtest in backtests.items()}
    relative = []
    if first.benchmark is not None:
        index = (1 + first.benchmark).cumprod()
        caption = f"Equity after costs, over that of {first.benchmark.name}."
        ahead = {name: line / index for name, line in equity.items()}
        relative = [over_time(ahead, "relative equity", caption, level=1)]
        equity[f"{first.benchmark.name} (benchmark)"] = index
    if market is not None:
        equity["all symbols"] = (1 + market).cumprod()
    costs = {"after costs": first.equity, "before costs": (1 + first.before_costs).cumprod()}
    drawdown = {name: backtest.drawdown for name, backtest in backtests.items()}
    turnover, bars = smooth({name: backtest.turnover for name, backtest in backtests.items()})
    return [
        over_time(equity, "equity", "Equity after costs, from a start of 1.", level=1),
        *relative,
        over_time(drawdown, "drawdown", "The fall from the highest equity so far.", percent=True),
        over_time(costs, "equity", f"What trading costs take from {name}.", level=1),
        over_time(
            turnover,
            "turnover per bar",
            f"Value bought and sold over equity, as a {bars:,}-bar mean. Replacing every position "
            "is 200%.",
            percent=True,
        ),
        *_rolling_sharpe(backtests),
    ]


def _rolling_sharpe(backtests: Mapping[str, Backtest]) -> list[Chart]:
    first = next(iter(backtests.values()))
    year = first.rules.bars_per_year
    bars = min(max(12, year // 2), len(first.returns) // 3)
    if bars < 12:
        return []
    lines = {}
    for name, backtest in backtests.items():
        window = backtest.returns.rolling(bars)
        sharpe = ratio(window.mean().to_numpy(), window.std().to_numpy()) * math.sqrt(year)
        lines[name] = pd.Series(sharpe, backtest.returns.index)
    caption = f"The Sharpe ratio after costs, over the trailing {bars:,} bars."
    return [over_time(lines, "Sharpe ratio", caption)]


def _months(name: str, backtest: Backtest) -> list[Table]:
    frame = monthly_returns(backtest.returns)
    if frame.count().sum() < 3:
        return []
    if backtest.benchmark is not None:
        frame["Benchmark"] = monthly_returns(backtest.benchmark)["Year"]
    caption = f"The returns of {name} after costs. The first and last periods may be partial."
    return [Table(frame.rename(index=str), caption, dict.fromkeys(frame, "+.1%"))]


def _drawdowns(name: str, backtest: Backtest) -> list[Table]:
    frame = worst_drawdowns(backtest.returns).rename(columns=str.capitalize)
    caption = f"The worst drawdowns of {name}, after costs. One without an end has not recovered."
    return [Table(frame, caption, {"Depth": ".1%"})] * bool(len(frame))


def _sharpe_interval(name: str, backtest: Backtest) -> str:
    low, high = ratio_interval(backtest.returns.to_numpy(), backtest.rules.bars_per_year)
    if math.isnan(low):
        return ""
    return f" The 95% bootstrap interval of the Sharpe ratio of {name} is {low:.2f} to {high:.2f}."
