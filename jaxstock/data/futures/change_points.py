"""Change points of the coming bars (Hu et al., "Graph Portfolio", eq. 4-6)."""

import contextlib
import hashlib

import numpy as np
from jaxtyping import Float

from jaxstock.config import ForecastConfig
from jaxstock.data.features.trailing import Field, carry
from jaxstock.data.futures.sessions import Sessions
from jaxstock.data.panel import Panel
from jaxstock.files import atomic, cache_dir


def first_change(prices: Float[np.ndarray, " window"], count: int) -> tuple[int, float]:
    """Where the first of `count` change points lies, and the price's largest gain from there.

    The gain is sought up to the next change point. Prices that never move have no change point:
    the position is then 0, and so is the gain.
    """
    from ruptures import KernelCPD

    if prices.min() == prices.max():
        return 0, 0.0
    # A linear kernel gives the least-squares segments of `Dynp(model="l2")`, in C. It works on
    # products of prices, which keep their digits only near zero.
    start, end = KernelCPD("linear", min_size=2).fit(prices - prices[0]).predict(count)[:2]
    return int(start), float(prices[start:end].max() / prices[start] - 1)


def rise_threshold(panel: Panel, rules: ForecastConfig) -> float:
    """The paper's η. By default its trading cost for minute bars, growing as volatility does."""
    return rules.change_threshold or 0.001 * (panel.bar_size.total_seconds() / 60) ** 0.5


def change_point_labels(sessions: Sessions, rules: ForecastConfig, threshold: float) -> Field:
    """1 where the next change point starts a rise, else 0; NaN if the session ends too soon."""
    gains = _cached_gains(sessions, rules.change_window, rules.change_points)
    return np.where(np.isnan(gains), np.nan, gains > threshold)


def _cached_gains(sessions: Sessions, window: int, count: int) -> Field:
    whole = sessions.bars_left >= window
    prices = carry(sessions.price)
    key = hashlib.sha256(repr((window, count, prices.shape)).encode())
    key.update(prices.tobytes() + whole.tobytes())
    path = cache_dir() / "change_points" / f"{key.hexdigest()[:24]}.npy"
    with contextlib.suppress(OSError, EOFError, ValueError):
        return np.load(path, allow_pickle=False)
    gains = np.full(prices.shape, np.nan)
    for bar, stock in np.argwhere(whole):
        gains[bar, stock] = first_change(prices[bar + 1 : bar + 1 + window, stock], count)[1]
    # A full or read-only cache costs the next run some time, no more.
    with contextlib.suppress(OSError), atomic(path) as scratch:
        np.save(scratch, gains)
    return gains
