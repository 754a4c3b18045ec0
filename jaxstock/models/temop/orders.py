"""TeMoP's arithmetic for one series, vectorised over dates, subsets and lag orders.

At lag order i, a sample is i closes. Its pattern is their i - 1 moves as a binary number, the
newest move in the lowest bit. Its subset is 2 · pattern + 1 if a rise followed, and 2 · pattern if
not. The 2^i subsets of each order are stored one order after another.

A sample is held as the vector v = (1, newest close, the one before, ...). The sum of v vᵀ over a
subset then holds its count, mean and covariance, and a squared distance is one form vᵀ F v.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Series = Float[np.ndarray, " dates"]
Positions = Int[np.ndarray, " samples"]
Vectors = Float[np.ndarray, "lags+1 samples"]
Matrices = Float[np.ndarray, "subsets lags+1 lags+1"]

# Added to each subset's correlation matrix: neighbouring closes are nearly collinear.
RIDGE = 0.1
# In units of the training range: the least deviation of a subset, and the farthest close.
_FLOOR, _FAR = 1e-5, 1e6
# Scoring works on this many subsets x dates at once, which stay in the cache.
_BLOCK = 1 << 15


class Orders(NamedTuple):
    """Lag orders 1 to `lags`. The forms take closes less `center`, in multiples of `unit`."""

    lags: int
    center: float
    unit: float
    counts: Float[np.ndarray, " subsets"]
    forms: Matrices


def fit_orders(closes: Series, rises: Series, min_samples: int, max_lag: int) -> Orders | None:
    """The orders up to the last at which every pattern has `min_samples` samples, if there is one.

    `rises` is 1 where a rise followed that close, 0 where none did, and NaN outside training.
    """
    ends = np.flatnonzero(np.isfinite(rises))
    if len(ends) < min_samples:
        return None
    # An order with more patterns than this cannot have enough samples of each.
    most = min(max_lag, (len(ends) // min_samples).bit_length())
    patterns = _patterns(windows_of(closes, ends, most))
    lags = next(
        lag
        for lag in range(most, 0, -1)
        if _rarest(patterns[np.searchsorted(ends, lag - 1) :], lag) >= min_samples
    )
    low, high = closes[ends].min(), closes[ends].max()
    center, unit = low / 2 + high / 2, (high / 2 - low / 2) or abs(high) or 1.0
    vectors = _vectors(windows_of(closes, ends, lags), center, unit)
    sums = _sums(vectors, 2 * patterns + rises[ends].astype(int), ends)
    return Orders(lags, center, unit, sums[:, 0, 0], _forms(sums))


def contributions(
    orders: Orders, closes: Series, ends: Positions
) -> Float[np.ndarray, "samples lags"]:
    """Each order's score for a rise less its score for a fall, as of the closes at `ends`.

    Their sum is the log-odds of a rise (eq. 13). An order with too few closes behind it gives 0.
    """
    blocks = np.array_split(ends, 1 + len(ends) * len(orders.counts) // _BLOCK)
    found = np.hstack([_log_odds(orders, windows_of(closes, part, orders.lags)) for part in blocks])
    return np.where(ends[:, None] >= np.arange(orders.lags), found.T, 0)


def pack(fitted: Sequence[Orders]) -> dict[str, np.ndarray]:
    """The orders of several series as five plain arrays."""
    return {
        name: np.concatenate([np.ravel(part) for part in parts])
        for name, *parts in zip(Orders._fields, *fitted, strict=True)
    }


def unpack(arrays: Mapping[str, np.ndarray]) -> list[Orders]:
    """The inverse of `pack`."""
    lags = arrays["lags"]
    subsets = 2 ** (lags + 1) - 2
    counts = np.split(arrays["counts"], np.cumsum(subsets)[:-1])
    forms = np.split(arrays["forms"], np.cumsum(subsets * (lags + 1) ** 2)[:-1])
    parts = zip(lags.tolist(), arrays["center"], arrays["unit"], counts, forms, strict=True)
    return [Orders(q, c, u, n, f.reshape(-1, q + 1, q + 1)) for q, c, u, n, f in parts]


def windows_of(closes: Series, ends: Positions, lags: int) -> Float[np.ndarray, "lags samples"]:
    """Newest close first. Before the series begins its first close repeats, and is never used."""
    return closes.take(ends - np.arange(lags)[:, None], mode="clip")


def _patterns(windows: Float[np.ndarray, "lags samples"]) -> Positions:
    """The trend encoding (eq. 1), in which a flat move counts as up."""
    return (1 << np.arange(len(windows) - 1)) @ (windows[:-1] >= windows[1:])


def _rarest(patterns: Positions, lag: int) -> int:
    kinds = 2 ** (lag - 1)
    return int(np.bincount(patterns & (kinds - 1), minlength=kinds).min())


def _vectors(windows: Float[np.ndarray, "lags samples"], center: float, unit: float) -> Vectors:
    with np.errstate(over="ignore"):
        scaled = np.clip((windows - center) / unit, -_FAR, _FAR)
    return np.vstack([np.ones(windows.shape[1]), scaled])


def _sums(vectors: Vectors, subsets: Positions, ends: Positions) -> Matrices:
    """Σ v vᵀ for every subset of every order, with zeros for the closes beyond that order.

    The samples are passed over once: a subset is the union of two at the order above, and of at
    most one more sample, the first of the series, which is too short for that order.
    """
    lags = len(vectors) - 1
    first = np.searchsorted(ends, lags - 1)
    # NumPy sorts narrow integers by radix.
    top = (subsets[first:] & (2**lags - 1)).astype(np.min_scalar_type(2**lags))
    ordered = vectors[:, first:].take(top.argsort(kind="stable"), axis=1)
    counts = np.bincount(top, minlength=2**lags)
    filled = np.flatnonzero(counts)
    starts = (np.cumsum(counts) - counts)[filled]
    sums = np.zeros((2**lags, lags + 1, lags + 1))
    for row in range(lags + 1):
        products = np.add.reduceat(ordered[row] * ordered[row:], starts, axis=1)
        sums[filled, row, row:] = sums[filled, row:, row] = products.T
    orders = [sums]
    for lag in range(lags - 1, 0, -1):
        sums = sums[: 2**lag] + sums[2**lag :]
        for sample in np.flatnonzero(ends[:first] == lag - 1):
            sums[subsets[sample] % 2**lag] += np.outer(vectors[:, sample], vectors[:, sample])
        sums[:, lag + 1 :] = sums[:, :, lag + 1 :] = 0
        orders.append(sums)
    return np.concatenate(orders[::-1])


def _forms(sums: Matrices) -> Matrices:
    """Each subset's squared Mahalanobis distance (eq. 4), normalised by its own deviations."""
    lags = sums.shape[1] - 1
    counts = np.maximum(sums[:, :1, :1], 1)
    mean = sums[:, 1:, :1] / counts
    covariance = (sums[:, 1:, 1:] - counts * mean * mean.mT) / np.maximum(counts - 1, 1)
    # Adding RIDGE · I after normalising is adding RIDGE times each variance before it.
    variance = np.maximum(covariance.diagonal(axis1=1, axis2=2), _FLOOR**2)
    precision = np.linalg.inv(covariance + RIDGE * variance[:, None] * np.eye(lags))
    used = np.repeat(np.tri(lags), 2 ** np.arange(1, lags + 1), axis=0)[:, :, None]
    centring = used * (np.eye(lags, lags + 1, 1) - mean * np.eye(1, lags + 1))
    return centring.mT @ precision @ centring


def _log_odds(
    orders: Orders, windows: Float[np.ndarray, "lags samples"]
) -> Float[np.ndarray, "lags samples"]:
    """Eq. 10 to 12, for a rise less for a fall."""
    falls, rises = orders.counts[0::2, None], orders.counts[1::2, None]
    # Eq. 8 for both outcomes: the prior's two ones cancel in the numerator.
    trend = (rises - falls) / (rises + falls + 2)
    closeness = _closeness(orders, _vectors(windows, orders.center, orders.unit))
    scores = _membership(windows) * (trend + closeness[1::2] - closeness[0::2])
    return np.add.reduceat(scores, 2 ** np.arange(orders.lags) - 1)


def _membership(
    windows: Float[np.ndarray, "lags samples"],
) -> Float[np.ndarray, "patterns samples"]:
    """The share of moves on which a sample agrees with each pattern (eq. 7); 1 without moves."""
    moves = np.repeat(np.arange(len(windows)), 2 ** np.arange(len(windows)))[:, None]
    bits = 2**moves - 1
    patterns = np.arange(len(moves))[:, None] - bits
    return 1 - np.bitwise_count((patterns ^ _patterns(windows)) & bits) / np.maximum(moves, 1)


def _closeness(orders: Orders, vectors: Vectors) -> Float[np.ndarray, "subsets samples"]:
    """2 / (1 + e^distance) (eq. 5 and 9). Nothing is close to an empty subset."""
    products = (vectors[:, None] * vectors).reshape(len(vectors) ** 2, -1)
    squared = orders.forms.reshape(len(orders.counts), -1) @ products
    # Past a distance of 700 the exponential overflows, and the closeness is zero in any case.
    distance = np.sqrt(squared.clip(0, 700**2))
    return 2 * (orders.counts[:, None] > 0) / (1 + np.exp(distance))
