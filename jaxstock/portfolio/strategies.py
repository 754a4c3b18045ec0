"""From one bar's scores to the weights wanted. Nothing here sees a price or a label."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float

from jaxstock.evaluation.cross_section import Grid, top_shares
from jaxstock.portfolio.rules import Rules

Weights = Float[np.ndarray, " stocks"]
Held = Bool[np.ndarray, " stocks"]

# A row of the scores and what is held, to shares of equity. NaN leaves a holding as it is.
Strategy = Callable[[int, Held], Weights]


def strategy(scores: Grid, halted: Bool[np.ndarray, "samples stocks"], rules: Rules) -> Strategy:
    """The rules' strategy on these scores. `halted` is as of the scores' own bars."""
    if rules.strategy == "top_k_drop":
        return lambda row, held: top_k_drop(scores[row], held, halted[row], rules)
    weigh = {"long_short": long_short, "top_k": top_k, "threshold": threshold}[rules.strategy]
    weights = weigh(scores, rules)
    return lambda row, held: weights[row]


def top_k(scores: Grid, rules: Rules) -> Grid:
    """Equal weights in the K highest scores."""
    shares = top_shares(scores, rules.top_k)
    return shares / shares.sum(axis=1, keepdims=True)


def long_short(scores: Grid, rules: Rules) -> Grid:
    """Half of equity long in the top quantile, and half short in the bottom one."""
    places = np.maximum(1, np.isfinite(scores).sum(axis=1) // rules.quantiles)
    return (top_shares(scores, places) - top_shares(-scores, places)) / (2 * places[:, None])


def threshold(scores: Grid, rules: Rules) -> Grid:
    """HCGNN's rule: 1/K in each of the K largest predicted moves that pass the threshold."""
    size = np.where(np.abs(scores) > rules.threshold, np.abs(scores), np.nan)
    return top_shares(size, rules.top_k) * np.where(scores > 0, 1, -1) / rules.top_k


def top_k_drop(scores: Weights, held: Held, halted: Held, rules: Rules) -> Weights:
    """Sell the few worst holdings outside the top K, and buy the best others with the proceeds.

    Among equal scores a holding comes first, then the earlier symbol.
    """
    scored = np.isfinite(scores)
    order = np.lexsort((~held, np.where(scored, -scores, np.inf)))
    outside = order[min(rules.top_k, np.count_nonzero(scored)) :]
    sold = outside[(held & ~halted)[outside]][::-1][: rules.drop]
    places = max(0, rules.top_k - int(np.count_nonzero(held)) + len(sold))
    bought = order[(scored & ~held)[order]][:places]
    weights = np.where(held, np.nan, 0.0)
    weights[sold] = 0.0
    weights[bought] = 1 / max(1, len(bought))
    return weights
