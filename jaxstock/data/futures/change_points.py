"""Change points of the coming bars (Hu et al., "Graph Portfolio", eq. 4-6)."""

import contextlib
import hashlib

import numpy as np
from jaxtyping import Float, Int

from jaxstock.config import ForecastConfig
from jaxstock.data.features.trailing import Field, carry
from jaxstock.data.futures.sessions import Sessions
from jaxstock.data.panel import Panel
from jaxstock.files import atomic, cache_dir, code_fingerprint

_SHORTEST = 2
# Fits that agree to this share of a window's sum of squares differ only by rounding.
_TIE = 1e-12
_CELLS_AT_ONCE = 1 << 16


def first_change(prices: Float[np.ndarray, " window"], count: int) -> tuple[int, float]:
    """Where the first of `count` change points lies, and the price's largest gain from there.

    The gain is sought up to the next change point. Prices that never move have no change point:
    the position is then 0, and so is the gain.
    """
    starts, gains = first_changes(prices[None], count)
    return int(starts[0]), float(gains[0])


def first_changes(
    prices: Float[np.ndarray, "windows window"], count: int
) -> tuple[Int[np.ndarray, " windows"], Float[np.ndarray, " windows"]]:
    """`first_change` of many windows at once. The gain is NaN where a price is."""
    start, end = _first_two_cuts(prices, count)
    bars = np.arange(prices.shape[1])
    inside = (start[:, None] <= bars) & (bars < end[:, None])
    gains = (
        np.where(inside, prices, -np.inf).max(axis=1) / prices[np.arange(len(prices)), start] - 1
    )
    moves = np.ptp(prices, axis=1)
    return np.where(moves > 0, start, 0), np.where(moves > 0, gains, moves)


def _first_two_cuts(
    prices: Float[np.ndarray, "windows window"], count: int
) -> tuple[Int[np.ndarray, " windows"], Int[np.ndarray, " windows"]]:
    """Where the second and third of `count` + 1 least-squares segments begin, exactly.

    The squared error around the segments' means is Σx² - Σ (a segment's sum)² / its length, so the
    best cuts make that last sum, the fit, largest. Dynamic programming finds them (Bellman, "On
    the approximation of curves by line segments"). Of equally good cuts the earliest is taken.
    """
    # Squares of prices keep their digits only near zero.
    moved = (prices - prices[:, :1]).T
    window, windows = moved.shape
    sums = np.concatenate([np.zeros((1, windows)), moved.cumsum(axis=0)])
    slack, each = _TIE * (moved**2).sum(axis=0), np.arange(windows)
    # fit[t] is the best fit of the bars from t on, with as many cuts as have been placed.
    fit = (sums[-1] - sums[:-1]) ** 2 / np.arange(window, 0, -1)[:, None]
    cut = later_cut = np.full((window, windows), window)
    for cuts in range(1, count + 1):
        last = window - _SHORTEST * cuts
        later_cut, cut = cut, cut.copy()
        for begin in range(last - _SHORTEST + 1) if cuts < count else [0]:
            ends = slice(begin + _SHORTEST, last + 1)
            lengths = np.arange(_SHORTEST, last + 1 - begin)[:, None]
            fits = (sums[ends] - sums[begin]) ** 2 / lengths + fit[ends]
            fit[begin] = fits.max(axis=0)
            cut[begin] = ends.start + (fits >= fit[begin] - slack).argmax(axis=0)
    return cut[0], later_cut[cut[0], each]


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
    code = code_fingerprint("data/futures/change_points.py")
    key = hashlib.sha256(repr((window, count, prices.shape, code)).encode())
    key.update(prices.tobytes() + whole.tobytes())
    path = cache_dir() / "change_points" / f"{key.hexdigest()[:24]}.npy"
    with contextlib.suppress(OSError, EOFError, ValueError):
        return np.load(path, allow_pickle=False)
    gains = np.full(prices.shape, np.nan)
    bars, stocks = np.nonzero(whole)
    step = max(1, _CELLS_AT_ONCE // window)
    for first in range(0, len(bars), step):
        bar, stock = bars[first : first + step], stocks[first : first + step]
        coming = prices[bar[:, None] + np.arange(1, window + 1), stock[:, None]]
        gains[bar, stock] = first_changes(coming, count)[1]
    # A full or read-only cache costs the next run some time, no more.
    with contextlib.suppress(OSError), atomic(path) as scratch:
        np.save(scratch, gains)
    return gains
