"""A statistical factor model of risk, from a trailing window of returns."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from jaxstock.portfolio.costs import Weights

FACTORS = 15
# The yearly volatility of a symbol about which nothing is known.
USUAL_VOLATILITY = 0.3
# A symbol's own variance starts from the median one, which counts as this many bars.
PRIOR_BARS = 10


@dataclass(frozen=True, eq=False)
class Risk:
    """The covariance of one bar's returns is `loadings.T @ loadings + diag(specific)`.

    Attributes:
        loadings: The first factor is the members' mean return. The others are the principal
            components of what that leaves.
        beta: Each symbol's slope on that mean.
        benchmark: The benchmark's loadings. Without one, those of the members held equally.
        scale: The size of a symbol's moves apart from the market's: the geometric mean of its own
            volatility and the median member's.
    """

    loadings: Float[np.ndarray, "factors stocks"]
    specific: Weights
    beta: Weights
    benchmark: Float[np.ndarray, " factors"]
    scale: Weights


def estimate_risk(
    returns: Float[np.ndarray, "window stocks"],
    members: Bool[np.ndarray, " stocks"],
    benchmark: Float[np.ndarray, " window"] | None,
    bars_per_year: int,
) -> Risk:
    """Fit the factors on the members. A missing return counts as the market's."""
    known = np.isfinite(returns)
    used = (counts := (known & members).sum(axis=1)) > 0
    bars, stocks = int(used.sum()), len(members)
    usual = USUAL_VOLATILITY**2 / bars_per_year
    loadings, index = np.zeros((FACTORS, stocks)), np.zeros(FACTORS)
    if bars < PRIOR_BARS:
        loadings[0] = index[0] = np.sqrt(usual / 3)
        specific = np.full(stocks, 2 * usual / 3)
        return Risk(loadings, specific, np.ones(stocks), index, np.sqrt(specific))

    known, returns = known[used], returns[used].astype(np.float32)
    # One bad price must not become a factor of its own.
    returns = np.where(known, returns, 0.0).clip(-15 * usual**0.5, 15 * usual**0.5)
    market = (returns @ members / counts[used]).astype(np.float32)
    returns += ~known * market[:, None]
    factors = int(np.clip(min(bars // 10, members.sum() // 5), 1, FACTORS))
    paths = _factor_paths(returns[:, members], market, factors)
    loadings[:factors] = paths.T @ returns / np.sqrt(bars)
    tracked = (
        market
        if benchmark is None
        else np.where(np.isnan(benchmark[used]), market, benchmark[used])
    )
    index[:factors] = paths.T @ tracked / np.sqrt(bars)

    unexplained = np.einsum("tn,tn->n", returns, returns) - bars * np.square(loadings).sum(axis=0)
    freedom = known.sum(axis=0) * (1 - factors / bars)
    seen = members & (freedom > 0)
    typical = max(float(np.median(unexplained[seen] / freedom[seen])), 1e-4 * usual)
    specific = (unexplained + PRIOR_BARS * typical) / (freedom + PRIOR_BARS)
    level = loadings[0, members].mean()
    beta = loadings[0] / level if level else np.ones(stocks)
    # A price that hardly moves is more likely stale than safe.
    specific = np.maximum(specific, typical / 5)
    own = np.sqrt(specific + np.square(loadings[1:]).sum(axis=0))
    return Risk(loadings, specific, beta, index, np.sqrt(own * np.median(own[members])))


def _factor_paths(
    returns: Float[np.ndarray, "window stocks"], market: Float[np.ndarray, " window"], count: int
) -> Float[np.ndarray, "window factors"]:
    """Orthonormal series, the market's first, by subspace iteration from a fixed start.

    Each symbol is scaled to one size, so that no volatile one makes up a component alone.
    """
    rest = returns - market[:, None] * (market @ returns / (market @ market + 1e-20))
    rest /= np.sqrt(np.einsum("tn,tn->n", returns, returns)) + 1e-12
    paths = np.random.default_rng(0).standard_normal((len(market), count), np.float32)
    for _ in range(2):
        for _ in range(2):
            paths = rest @ (rest.T @ paths)
        paths[:, 0] = market
        paths = np.linalg.qr(paths)[0]
    return paths
