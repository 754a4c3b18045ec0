"""Comparing runs by what their backtests earned, which needs no common label."""

import functools
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel, span
from jaxstock.data.year import bars_per_year
from jaxstock.errors import JaxstockError
from jaxstock.evaluation.comparison import Contest, Yardstick
from jaxstock.evaluation.scored import Scored
from jaxstock.evaluation.significance import average, information_ratio
from jaxstock.portfolio.backtest import drawdown
from jaxstock.portfolio.performance import total_return

BENCHMARK = "the benchmark"


def line_up_returns(ledgers: Mapping[str, pd.DataFrame], year: int | None) -> Contest:
    """The contest of these ledgers' returns over the dates that they share, beside any benchmark.

    A run that has bars between two shared dates is compounded over them, as daily bars are beside
    weekly ones. `year` is the first run's bars a year, if it was given them.
    """
    books = {name: ledger.set_index("date") for name, ledger in ledgers.items()}
    dates = functools.reduce(pd.Index.intersection, (book.index for book in books.values()))
    if len(dates) < 2:
        has = "; ".join(f"{name} trades {span(book.index)}" for name, book in books.items())
        raise JaxstockError(
            f"The runs have nothing in common: their backtests share no period ({has})."
        )
    returns = {name: book["return"][dates[0] : dates[-1]] for name, book in books.items()}
    benchmarks = (book["benchmark"][dates[0] : dates[-1]] for book in books.values())
    if known := [index for index in benchmarks if index.notna().all()]:
        returns[BENCHMARK] = known[0]
    # The first bar has no shared date before it, so bars of different lengths cannot be matched.
    first = int(any(len(own) > len(dates) for own in returns.values()))
    scores = {}
    for name, own in returns.items():
        growth = (1 + own).groupby(dates.searchsorted(own.index)).prod()
        scores[name] = {"score": growth.to_numpy()[first:, None] - 1}
    nothing = np.zeros((len(dates) - first, 1))
    panel = Panel(dates[first:], ("portfolio",), {"close": nothing + np.nan})
    scored = Scored(panel, np.arange(len(nothing)), scores, {"score": nothing}, 1)
    figures = functools.partial(_figures, year=year if year and not first else bars_per_year(panel))
    yardstick = Yardstick(
        "return after costs", 1, lambda own, _: own[:, 0], figures, of_returns=True
    )
    return Contest(tuple(ledgers), scored, yardstick)


def _figures(scored: Scored, year: int) -> dict[str, float]:
    returns = pd.Series(scored.scores["model"]["score"][:, 0])
    return {
        "total_return": total_return(returns.to_numpy()),
        "mean_return": average(returns.to_numpy()),
        "volatility": float(returns.std()) * math.sqrt(year),
        "sharpe": information_ratio(returns.to_numpy()) * math.sqrt(year),
        "max_drawdown": float(drawdown(returns).min()),
        "bars": len(returns),
    }
