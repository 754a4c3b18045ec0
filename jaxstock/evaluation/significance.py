"""Error bars and tests for the mean of a series with one value per bar, such as the daily IC.

Labels that span several bars overlap, which correlates neighbouring values, so every function takes
the labels' `horizon`. Bars whose value is NaN are left out.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

Series = Float[np.ndarray, " samples"]

LEVEL = 0.05


@dataclass(frozen=True)
class Estimate:
    """A mean, its standard error, and the two-sided p-value of "the true mean is zero"."""

    mean: float
    se: float
    p: float

    @property
    def sign(self) -> int:
        """1 or -1 where the mean is above or below zero at the 5% level, else 0."""
        return int(np.sign(self.mean)) if self.p < LEVEL else 0

    def named(self, name: str) -> dict[str, float]:
        """As the metrics `name`, `name_se` and `name_p`."""
        return {name: self.mean, f"{name}_se": self.se, f"{name}_p": self.p}

    @classmethod
    def of(cls, metrics: Mapping[str, float], name: str) -> "Estimate":
        """The reverse of `named`. What is left out is NaN."""
        return cls(*(metrics.get(name + end, math.nan) for end in ("", "_se", "_p")))


def average(series: Series) -> float:
    """The mean of the known values, and NaN without a warning if there are none."""
    values = series[np.isfinite(series)]
    return float(values.mean()) if len(values) else math.nan


def lag_count(samples: int, horizon: int = 1) -> int:
    """Newey and West's rule of thumb, or three times the labels' overlap where that is more.

    Bartlett's weights, cut at the overlap itself, would miss a third of the variance.
    """
    return min(samples - 1, max(int(4 * (samples / 100) ** (2 / 9)), 3 * (horizon - 1)))


def newey_west(series: Series, horizon: int = 1) -> float:
    """The standard error of the mean (Newey and West, 1987). NaN for too short a series."""
    values = series[np.isfinite(series)].astype(float)
    samples = len(values)
    if samples < 3 * horizon:
        return math.nan
    lags = np.arange(lag_count(samples, horizon) + 1)
    weights = 1 - lags / len(lags)
    centred = values - values.mean()
    products = np.array([centred[lag:] @ centred[: samples - lag] for lag in lags])
    if products[0] == 0:
        return 0.0
    # Overlap alone gives correlations that fall in a straight line, to zero at the horizon.
    correlations = (lags == 0).astype(float)
    if horizon > 1:
        first = np.clip(products[1] / products[0], 0, 1 - 1 / horizon)
        correlations[1:horizon] = first * (horizon - lags[1:horizon]) / (horizon - 1)
    total = max(2 * weights @ products - products[0], 0.0)
    return math.sqrt(total / _unbiased_divisor(weights, correlations, samples))


def mean_test(series: Series, horizon: int = 1) -> Estimate:
    """Test whether the mean is zero, with the Newey-West error."""
    from scipy.special import stdtr

    samples = int(np.isfinite(series).sum())
    mean, se = average(series), newey_west(series, horizon)
    if not se > 0:
        return Estimate(mean, se, float(mean == 0) if se == 0 else math.nan)
    # The error is itself noisy, the more so with many lags. A normal test would reject too often.
    freedom = min(samples - 1, max(4, 1.5 * samples / (lag_count(samples, horizon) + 1)))
    return Estimate(mean, se, float(2 * stdtr(freedom, -abs(mean / se))))


def paired_test(first: Series, second: Series, horizon: int = 1) -> Estimate:
    """Test the mean of `first - second`, over the bars where both are known."""
    difference = first - second
    # Two series that differ only by rounding are the same, however steady that difference is.
    if average(np.abs(difference)) < 1e-6 * average(np.abs(first)):
        difference = difference * 0
    return mean_test(difference, horizon)


def bootstrap_interval(
    series: Float[np.ndarray, "samples ..."],
    horizon: int = 1,
    statistic: Callable[[np.ndarray], np.ndarray] = lambda draws: draws.mean(axis=1),
    draws: int = 1000,
) -> tuple[float, float]:
    """A 95% interval by the circular block bootstrap (Politis and Romano, 1992), with a fixed seed.

    `statistic` maps resampled series, [draws, samples, ...], to one number for each draw.
    """
    values = series[np.isfinite(series).all(axis=tuple(range(1, series.ndim)))]
    samples = len(values)
    if samples < 3 * horizon:
        return math.nan, math.nan
    length = min(lag_count(samples, horizon) + 1, samples // 3)
    blocks = np.lib.stride_tricks.sliding_window_view(np.arange(samples + length) % samples, length)
    random = np.random.default_rng(0)
    batch = max(1, 1_000_000 // values.size)
    results = []
    for done in range(0, draws, batch):
        starts = random.integers(samples, size=(min(batch, draws - done), -(-samples // length)))
        results.append(statistic(values[blocks[starts].reshape(len(starts), -1)[:, :samples]]))
    found = np.concatenate(results)
    if not np.isfinite(found).any():
        return math.nan, math.nan
    low, high = np.quantile(found[np.isfinite(found)], [LEVEL / 2, 1 - LEVEL / 2])
    return float(low), float(high)


def _unbiased_divisor(weights: np.ndarray, correlations: np.ndarray, samples: int) -> float:
    """What turns the weighted sum of products into the mean's variance, given these correlations.

    It tends to n² for a long series, and with no lags it is the familiar n (n - 1). Dividing by n²
    would ignore what centring and the falling weights take away, and so reject too often.
    """
    bars = np.arange(samples)

    def row_sums(by_lag: np.ndarray) -> np.ndarray:
        one_side = by_lag.cumsum()[np.minimum(bars, len(by_lag) - 1)]
        return np.asarray(one_side + one_side[::-1] - by_lag[0])

    weighted, correlated = row_sums(weights), row_sums(correlations)
    variance = correlated.sum() / samples**2
    expected = row_sums(weights * correlations).sum() - 2 * weighted @ correlated / samples
    return float(expected / variance + weighted.sum())


def information_ratio(series: Float[np.ndarray, " bars"]) -> float:
    """The mean of the known values over their standard deviation."""
    values = series[np.isfinite(series)]
    if len(values) < 2 or np.ptp(values) == 0:
        return math.nan
    return float(values.mean() / values.std(ddof=1))
