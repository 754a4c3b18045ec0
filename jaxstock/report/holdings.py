"""What a backtest held, what got in its way, and what its trades would really cost."""

import math

import numpy as np
import pandas as pd

from jaxstock.evaluation.significance import information_ratio
from jaxstock.portfolio.backtest import Backtest
from jaxstock.portfolio.capacity import profit_by_liquidity
from jaxstock.portfolio.profit import Profit
from jaxstock.report.blocks import Chart, Section, Table, Text
from jaxstock.report.charts import over_time

MOST_ROWS = 10
CAPITALS = (1e5, 1e6, 1e7, 1e8, 1e9)
EVENTS = {
    "halt": "A holding was halted",
    "unfilled": "An order met a halt",
    "limit": "An order met the price limit",
    "left": "A holding left the universe",
    "delisted": "A holding was delisted",
}


def holdings_section(backtest: Backtest) -> Section:
    """Exposures, the largest positions and groups, and the counts of the market's events."""
    weights = backtest.weights
    if len(backtest.returns) < 2 or not weights.any():
        return Section("Holdings", [])
    sides = {"long": np.maximum(weights, 0), "short": np.minimum(weights, 0), "net": weights}
    shown = ["long"] if backtest.rules.long_only else list(sides)
    exposure = {side: backtest.series(sides[side].sum(axis=1), side) for side in shown}
    positions = {side: backtest.series((sides[side] != 0).sum(axis=1), side) for side in shown[:2]}
    counts = backtest.events["event"].value_counts().reindex(list(EVENTS), fill_value=0)
    desk = backtest.desk
    blocks: list[Chart | Table] = [
        over_time(exposure, "exposure", "The model's positions over its equity.", percent=True),
        over_time(positions, "positions", "The number of symbols held."),
        _largest(weights, pd.Index(desk.panel.symbols, name="symbol"), "positions"),
    ]
    if desk.group_names:
        groups = pd.Index(desk.group_names, name="group")
        blocks.append(_largest(weights @ desk.groups.T, groups, "net weights in a group"))
    caption = "How often the market got in the way. An order counts on each bar that it is tried."
    blocks.append(Table(counts.rename(EVENTS).rename_axis(None).to_frame("Times"), caption))
    return Section("Holdings", blocks)


def costs_section(profit: Profit) -> Section:
    """The return against capital, and the profit by liquidity."""
    backtest = profit.backtest
    if len(backtest.returns) < 2 or not backtest.turnover.any():
        return Section("Costs and capacity", [])
    if not profit.bill.informative:
        text = "Costs cannot be estimated. That takes opens, highs and lows, or volumes."
        return Section("Costs and capacity", [Text(text)])
    what = "Excess return" if backtest.rules.long_only else "Return"
    blocks = [_by_capital(profit, what)]
    if len(thirds := profit_by_liquidity(backtest, profit.hurdle.to_numpy())):
        formats = {
            "Traded in a bar": ",.0f",
            "Held": ".0%",
            f"{what} before costs": "+.1%",
            f"{what} after costs": "+.1%",
        }
        caption = (
            "What each third of the symbols adds in a year, at the backtest's own costs. A profit "
            "that lies in the least traded third is the hardest to collect."
        )
        blocks.append(Table(thirds.set_axis(list(formats), axis=1), caption, formats))
    return Section("Costs and capacity", blocks)


def _by_capital(profit: Profit, what: str) -> Table:
    rules, bill = profit.backtest.rules, profit.bill
    rows = {}
    for capital in sorted({*CAPITALS, rules.capital}) if bill.impact.any() else [rules.capital]:
        excess = profit.excess_at(capital)
        rows[f"{capital:,.0f}"] = (
            profit.bps(bill.at(capital)),
            rules.bars_per_year * excess.mean(),
            information_ratio(excess.to_numpy()) * math.sqrt(rules.bars_per_year),
        )
    formats = {
        "Estimated cost, bps": ",.1f",
        f"{what} a year, after costs": "+.1%",
        "Information ratio" if rules.long_only else "Sharpe": ".2f",
    }
    caption = (
        "The model's own trades, at half of each symbol's estimated spread plus square-root "
        "impact. The optimised strategy, given a larger --backtest.capital and estimated costs, "
        "trades less and keeps more. Spreads from daily bars are rough, and too wide for the most "
        "traded stocks."
    )
    frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="capital"), list(formats))
    return Table(frame, caption, formats)


def _largest(weights: np.ndarray, names: pd.Index, what: str) -> Table:
    extreme = np.take_along_axis(weights, np.abs(weights).argmax(axis=0)[None], axis=0)[0]
    columns = {"Mean weight": weights.mean(axis=0), "Largest": extreme, "At the end": weights[-1]}
    size = np.abs(weights).mean(axis=0)
    order = np.argsort(-size, kind="stable")[: min(MOST_ROWS, np.count_nonzero(size))]
    frame = pd.DataFrame(columns, names).iloc[order]
    return Table(frame, f"The largest {what}, by their mean size.", dict.fromkeys(columns, ".2%"))
