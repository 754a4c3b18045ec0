"""What a backtest's trades would cost by their estimated spreads and impact, and where it earns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxstock.evaluation.cross_section import Daily, quantile_bins, ratio
from jaxstock.portfolio.backtest import Backtest

THIRDS = ("least traded third", "middle third", "most traded third")


@dataclass(frozen=True, eq=False)
class Bill:
    """The estimated cost of each bar's trades, as a share of equity.

    Attributes:
        spread: Half of the spreads, and the fees.
        impact: The market impact for a capital of 1. It grows with the root of the capital.
        has_spreads: Whether any spread was estimated. Where none is, the flat rate stands in.
    """

    spread: pd.Series
    impact: pd.Series
    has_spreads: bool

    def at(self, capital: float) -> pd.Series:
        return self.spread + self.impact * capital**0.5

    @property
    def informative(self) -> bool:
        return self.has_spreads or bool(self.impact.any())


def estimated_bill(backtest: Backtest) -> Bill:
    books, desk = backtest.books, backtest.desk
    spread, impact = np.zeros((2, len(books.returns)))
    equity, has_spreads = np.cumprod(1 + books.returns), False
    for row in np.flatnonzero(books.traded.any(axis=1)):
        sample, trades = books.samples[row], books.traded[row]
        costs = desk.estimate(sample, equity[row - 1])
        spread[row] = np.abs(trades) @ np.where(trades > 0, costs.buy, costs.sell)
        impact[row] = 0 if costs.impact is None else costs.impact @ np.abs(trades) ** 1.5
        has_spreads |= isinstance(costs.buy, np.ndarray)
    return Bill(backtest.series(spread, "spread"), backtest.series(impact, "impact"), has_spreads)


def profit_by_liquidity(backtest: Backtest, hurdle: Daily) -> pd.DataFrame:
    """What each third of the symbols, by traded value, adds to the yearly return above `hurdle`.

    Columns: `traded`, the median symbol's value in a bar; `held`, the mean gross weight; and the
    return `before` and `after` trading costs. Empty without volumes.
    """
    books, desk = backtest.books, backtest.desk
    rows = np.arange(backtest.bars.start, backtest.bars.stop)[1:]
    samples = np.searchsorted(desk.rows, rows - 1, side="right") - 1
    traded = np.array([desk.liquidity(sample).traded for sample in samples])
    if not np.isfinite(traded).any():
        return pd.DataFrame()
    values = books.shares * desk.market.marks[backtest.bars]
    equity = np.cumprod(1 + books.returns)[:-1, None]
    start = np.nan_to_num(ratio(values[:-1], equity)) + books.traded[1:]
    above = np.nan_to_num(np.pad(hurdle, (len(rows) - len(hurdle), 0)))[:, None]
    gains = np.nan_to_num(ratio(values[1:], equity)) - start * (1 + above)
    counted = desk.scored[samples] | (start != 0) | (books.traded[1:] != 0)
    thirds = quantile_bins(np.where(counted, traded, np.nan), len(THIRDS))
    yearly = backtest.rules.bars_per_year / len(hurdle)
    found = {
        name: {
            "traded": np.median(traded[inside]),
            "held": np.abs(start[inside]).sum() / len(hurdle),
            "before": yearly * gains[inside].sum(),
            "after": yearly * (gains - books.paid[1:])[inside].sum(),
        }
        for third, name in enumerate(THIRDS)
        if (inside := thirds == third).any()
    }
    return pd.DataFrame.from_dict(found, orient="index")
