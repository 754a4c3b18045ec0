"""A simulated stock market with known structure, for the demo and for tests."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError

Lead = tuple[int, int, int, float]
Moves = Float[np.ndarray, "dates industries"]


def simulate(
    stocks: int = 150,
    bars: int = 1000,
    industries: int = 8,
    signal: float = 1.0,
    seed: int = 0,
    *,
    leads: Sequence[Lead] | None = None,
) -> Panel:
    """Daily bars with fat tails, listings, delistings and halts.

    Two things can be predicted: every second industry follows the one before it a day late, and a
    stock's own move partly reverses the next day. `signal` scales both, and 0 leaves pure noise.

    `leads` plants other pairs instead, each as (leader, follower, lag in bars, weight), with the
    industries numbered from 1. The usual ones are (1, 2, 1, 1.0), (3, 4, 1, 1.0) and so on. A
    negative weight makes the follower move against its leader.
    """
    random = np.random.default_rng(seed)
    industry = np.arange(stocks) % industries
    volatility = 0.012 * random.lognormal(0, 0.25, stocks)

    if leads is None:
        leads = [(leader, leader + 1, 1, 1.0) for leader in range(1, industries, 2)]
    sectors = _followed(0.006 * _shocks(random, bars, industries), leads, 0.25 * signal)
    own = volatility * _shocks(random, bars, stocks)
    own[1:] -= 0.07 * signal * own[:-1]
    market = 0.0002 + 0.007 * _shocks(random, bars, 1)
    returns = np.clip(market + sectors[:, industry] + own, -0.6, 0.6)

    close = random.uniform(20, 200, stocks) * np.cumprod(1 + returns, axis=0)
    opening = close / (1 + returns) * (1 + 0.3 * returns + random.normal(0, 0.003, close.shape))
    above, below = 0.4 * volatility * np.abs(random.normal(size=(2, *close.shape)))
    # The usual leaders trade more, as in real markets, which lets a model tell them apart.
    size = 13 + 1.5 * (industry % 2 == 0) + random.normal(0, 0.5, stocks)
    fields = {
        "open": opening,
        "high": np.maximum(opening, close) * (1 + above),
        "low": np.minimum(opening, close) * (1 - below),
        "close": close,
        "volume": np.round(random.lognormal(size + 15 * np.abs(returns), 0.3)),
    }
    trading = _trading(random, bars, stocks)
    symbols = tuple(f"SIM{i:0{len(str(stocks))}d}" for i in range(stocks))
    return Panel(
        dates=pd.bdate_range("2018-01-01", periods=bars),
        symbols=symbols,
        fields={name: np.where(trading, values, np.nan) for name, values in fields.items()},
        groups={s: (f"industry {k + 1}",) for s, k in zip(symbols, industry, strict=True)},
        simulated=True,
    )


def _followed(news: Moves, leads: Sequence[Lead], strength: float) -> Moves:
    """Each industry's own news, plus a share of its leaders' earlier news."""
    moves, numbers = news.copy(), range(1, news.shape[1] + 1)
    for lead in leads:
        whole = np.shape(lead) == (4,) and all(isinstance(n, Integral) for n in lead[:3])
        if not (whole and lead[0] in numbers and lead[1] in numbers and lead[2] > 0):
            raise JaxstockError(
                f"Each of leads must be (leader, follower, lag, weight), with industries from 1 to "
                f"{len(numbers)} and a lag of 1 bar or more, not {lead!r}."
            )
        leader, follower, lag, weight = lead
        moves[lag:, follower - 1] += strength * weight * news[:-lag, leader - 1]
    return moves


def _shocks(random: np.random.Generator, bars: int, count: int) -> Float[np.ndarray, "dates n"]:
    """Student's t with four degrees of freedom, at variance one."""
    return random.standard_t(4, (bars, count)) / np.sqrt(2)


def _trading(random: np.random.Generator, bars: int, stocks: int) -> Bool[np.ndarray, "dates n"]:
    """A tenth list late, a twentieth delist, and now and then one is halted for a day."""
    listed = np.where(random.random(stocks) < 0.1, random.integers(0, bars, stocks), 0)
    delisted = np.where(random.random(stocks) < 0.05, random.integers(listed + 1, bars + 1), bars)
    bar = np.arange(bars)[:, None]
    return (bar >= listed) & (bar < delisted) & (random.random((bars, stocks)) > 0.002)
