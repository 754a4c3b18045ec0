"""Robust scaling, across one bar's stocks or by the training period."""

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxstock.data.excerpts import tiles

# In robust standard deviations. Beyond it a value says "extreme", and little more.
CLIP = 4.0
# The median absolute deviation of a normal distribution, in standard deviations.
_NORMAL_MAD = 0.6745


def center_and_spread(
    values: Float[np.ndarray, "rows columns"],
) -> tuple[Float[np.ndarray, "rows 1"], Float[np.ndarray, "rows 1"]]:
    """Each row's median, and its standard deviation as estimated from the median deviation."""
    center = _median(values)
    deviation = np.abs(values - center)
    # Where most values are equal, as with stale or coarse prices, the median deviation is zero.
    spread = np.fmax(_median(deviation) / _NORMAL_MAD, _mean(deviation) / 2)
    return center, np.where(spread > 1e-6 * np.abs(center) + 1e-9, spread, np.inf)


def standardise(
    values: Float[np.ndarray, "rows columns"], center: ArrayLike, spread: ArrayLike
) -> Float[np.ndarray, "rows columns"]:
    scaled = np.subtract(values, center) / spread
    return np.clip(scaled, -CLIP, CLIP, out=scaled)


def zscore(values: Float[np.ndarray, "dates stocks"]) -> Float[np.ndarray, "dates stocks"]:
    """Each date's values at mean 0 and deviation 1; all 0 where they are equal. NaN stays."""
    scores = values.astype(float)
    for bars in tiles(len(scores), scores[:1].size):
        own = scores[bars]
        own -= _mean(own)
        deviation = np.sqrt(_mean(own**2))
        own /= np.where(deviation > 1e-12, deviation, np.inf)
    return scores


def clipped(values: Float[np.ndarray, "dates stocks"]) -> Float[np.ndarray, "dates stocks"]:
    """Each date's values less their mean, and within `CLIP` deviations of it."""
    centered = values - _mean(values)
    bound = CLIP * np.sqrt(_mean(centered**2))
    return np.clip(centered, -bound, bound)


def _mean(values: np.ndarray) -> np.ndarray:
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    return (np.nansum(values, axis=1, keepdims=True) / np.maximum(count, 1)).astype(values.dtype)


def _median(values: np.ndarray) -> np.ndarray:
    """Like `np.nanmedian` by row, which is far slower and warns about empty rows."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    middle = np.hstack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(axis=1, keepdims=True)
