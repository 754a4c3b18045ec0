"""What a backtest's returns amount to."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxstock.evaluation.cross_section import Daily, ratio
from jaxstock.evaluation.scored import Metrics
from jaxstock.evaluation.significance import (
    average,
    bootstrap_interval,
    information_ratio,
    mean_test,
    paired_test,
)
from jaxstock.portfolio.backtest import Backtest, drawdown


def measure(backtests: Mapping[str, Backtest]) -> Metrics:
    """Every name's statistics. A baseline's also hold the model's gain over it."""
    metrics = {name: statistics(backtest) for name, backtest in backtests.items()}
    for name in backtests.keys() - {"model"}:
        ours, theirs = (backtests[key].returns.to_numpy() for key in ("model", name))
        metrics[name] |= paired_test(ours, theirs).named("return_gain")
    return metrics


def statistics(backtest: Backtest) -> dict[str, float]:
    """The portfolio's metrics, after costs. One that the returns do not define is NaN."""
    returns, year = backtest.returns.to_numpy(), backtest.rules.bars_per_year
    gains, losses = returns[returns > 0], returns[returns < 0]
    total = total_return(returns)
    return {
        "total_return": total,
        "total_return_before_costs": total_return(backtest.before_costs.to_numpy()),
        "annual_return": _compound(total, year / max(1, len(returns))),
        "volatility": float(backtest.returns.std()) * math.sqrt(year),
        "sharpe": information_ratio(returns) * math.sqrt(year),
        "max_drawdown": float(backtest.drawdown.to_numpy().min(initial=0)),
        "win_rate": float(ratio(len(gains), len(gains) + len(losses))),
        "profit_loss_ratio": average(gains) / -average(losses),
        "turnover": average(backtest.turnover.to_numpy()),
        "break_even_bps": 1e4 * break_even_cost(backtest),
        "return_p": mean_test(returns).p,
        "bars_per_year": year,
    } | ({} if backtest.benchmark is None else _relative(backtest, backtest.benchmark))


def _relative(backtest: Backtest, benchmark: pd.Series) -> dict[str, float]:
    excess, year = backtest.returns - benchmark, backtest.rules.bars_per_year
    return {
        "excess_return": year * average(excess.to_numpy()),
        "information_ratio": information_ratio(excess.to_numpy()) * math.sqrt(year),
        "tracking_error": float(excess.std()) * math.sqrt(year),
        "relative_drawdown": float(drawdown(excess / (1 + benchmark)).min()),
        "excess_return_p": mean_test(excess.to_numpy()).p,
    }


def ratio_interval(returns: Daily, year: int) -> tuple[float, float]:
    """The 95% bootstrap interval of a Sharpe ratio, or for excess returns an information ratio."""

    def yearly(draws: np.ndarray) -> np.ndarray:
        return ratio(draws.mean(axis=1) * math.sqrt(year), draws.std(axis=1, ddof=1))

    return bootstrap_interval(returns, statistic=yearly)


def total_return(returns: Daily) -> float:
    return float(np.prod(np.maximum(1 + returns, 0)) - 1)


def monthly_returns(returns: pd.Series) -> pd.DataFrame:
    """Compounded, with a row for each year and a column for each month, then the whole `Year`."""
    dates, growth = pd.DatetimeIndex(returns.index), 1 + returns
    months = growth.groupby([dates.year, dates.month]).prod(min_count=1).unstack() - 1
    names = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    months = months.rename(columns=lambda month: names[month - 1])
    return months.assign(Year=growth.groupby(dates.year).prod(min_count=1) - 1).rename_axis(
        index=None, columns=None
    )


def worst_drawdowns(returns: pd.Series, most: int = 5) -> pd.DataFrame:
    """Each one's depth, its first bar below the peak, its lowest, and its first back there."""
    fall, dates = drawdown(returns).to_numpy(), returns.index
    spells = np.flatnonzero(np.diff(fall < 0, prepend=False, append=False)).reshape(-1, 2)
    deepest = sorted(spells.tolist(), key=lambda spell: fall[slice(*spell)].min())[:most]
    rows = [
        {
            "depth": fall[start:end].min(),
            "start": dates[start],
            "trough": dates[start + fall[start:end].argmin()],
            "end": dates[end] if end < len(dates) else pd.NaT,
            "bars": end - start,
        }
        for start, end in deepest
    ]
    return pd.DataFrame(rows, range(1, len(rows) + 1))


def break_even_cost(backtest: Backtest) -> float:
    """The cost per unit traded at which the same trades earn nothing; 0 if they lose for free."""
    gross, turnover = backtest.before_costs.to_numpy(), backtest.turnover.to_numpy()
    if total_return(gross) <= 0:
        return 0.0
    low, high = 0.0, (1 + gross.max()) / turnover.max()
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if total_return(gross - middle * turnover) > 0 else (low, middle)
    return float(low)


def _compound(total: float, times: float) -> float:
    """A few lucky minutes, compounded over a year, can outgrow a float."""
    try:
        return math.pow(1 + total, times) - 1
    except OverflowError:
        return math.nan
