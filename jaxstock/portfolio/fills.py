"""From the weights wanted to the trades that the market and the cash allow."""

import numpy as np
from jaxtyping import Bool

from jaxstock.portfolio.costs import Costs, Weights
from jaxstock.portfolio.rules import Rules

# The share of its cash that Qlib's rule spends.
QLIB_SPENDS = 0.95


def filled(
    wanted: Weights,
    weights: Weights,
    tradable: Bool[np.ndarray, " stocks"],
    costs: Costs,
    rules: Rules,
) -> Weights:
    """The weights after trading, and NaN for each position that is left as it is.

    The part meant for an order that cannot be filled stays in cash: the next best is not bought.
    """
    if rules.strategy == "optimised":
        target = np.where(tradable, wanted, np.nan)
        return _paid_for(target, weights, costs) if rules.long_only else target
    kept = np.isnan(wanted) | (~tradable & (weights != 0))
    target = np.where(kept, 0.0, wanted)
    free, needed = max(0.0, 1 - np.abs(weights) @ kept), np.abs(target).sum()
    if rules.strategy == "topk_dropout":
        free = QLIB_SPENDS * max(0.0, free - costs.of(-weights * ~kept).sum())
    return np.where(tradable & ~kept, target * (free / needed if needed > free else 1.0), np.nan)


def _paid_for(target: Weights, weights: Weights, costs: Costs) -> Weights:
    """Shrink all purchases alike, if the cash and the sales do not cover them."""
    trades = np.where(np.isnan(target), 0.0, target - weights)
    outlay, buys = trades + costs.of(trades), trades > 0
    needed = outlay @ buys
    cash = max(0.0, 1 - weights.sum() - (outlay.sum() - needed))
    return np.where(buys, weights + trades * cash / needed, target) if needed > cash else target
