"""A simulated futures market in which some contracts follow others."""

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel

_MINUTES_PER_DAY = 240


def simulate_futures(
    pairs: int = 4, days: int = 20, lag: int = 1, correlation: float = 0.9, seed: int = 0
) -> Panel:
    """Minute closes from 09:01 to 13:00, with a jump overnight.

    `FOLLOW<k>` moves as `LEAD<k>` did `lag` bars earlier, with this `correlation`. Each
    contract by itself is a random walk, so only a model that links them can beat persistence.
    """
    random = np.random.default_rng(seed)
    bars = days * _MINUTES_PER_DAY
    leaders, own = random.normal(size=(2, bars + lag, pairs))
    followers = correlation * leaders[:bars] + np.sqrt(1 - correlation**2) * own[:bars]
    moves = np.hstack([followers, leaders[lag:]])
    moves[::_MINUTES_PER_DAY] += 10 * random.normal(size=(days, 2 * pairs))
    volatility = 5e-4 * random.lognormal(0, 0.25, 2 * pairs)
    close = random.uniform(2000, 6000, 2 * pairs) * np.cumprod(1 + volatility * moves, axis=0)

    minutes = pd.timedelta_range("09:01:00", periods=_MINUTES_PER_DAY, freq="min").to_numpy()
    dates = pd.bdate_range("2024-01-01", periods=days).to_numpy()[:, None] + minutes
    symbols = tuple(f"{role}{k + 1}" for role in ("FOLLOW", "LEAD") for k in range(pairs))
    return Panel(pd.DatetimeIndex(dates.ravel()), symbols, {"close": close}, simulated=True)
