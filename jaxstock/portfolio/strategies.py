"""From one bar's scores to the weights wanted. The backtest and the orders both start here."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool

from jaxstock.data.features.trailing import carry
from jaxstock.evaluation.cross_section import Grid, top_shares
from jaxstock.portfolio.costs import Weights
from jaxstock.portfolio.desk import Desk
from jaxstock.portfolio.expected import expected_returns
from jaxstock.portfolio.optimised import Optimiser
from jaxstock.portfolio.rules import Rules

Held = Bool[np.ndarray, " stocks"]

# A sample, the weights held at its close and the portfolio's worth in money, to the weights wanted.
# NaN leaves a holding as it is.
Strategy = Callable[[int, Weights, float], Weights]


def strategy(desk: Desk, scores: Grid, rules: Rules) -> Strategy:
    """The rules' strategy on these scores, which have a row for each of the desk's samples."""
    if rules.strategy == "optimised":
        return Optimiser(desk, scores, expected_returns(desk, scores, rules.holding_bars), rules)
    given, scores, halted = scores, desk.usable(scores), desk.market.halted[desk.rows]
    if rules.strategy == "top_k_drop":
        return lambda sample, held, _: top_k_drop(scores[sample], held != 0, halted[sample], rules)
    if rules.strategy == "topk_dropout":
        # Qlib goes on scoring a suspended member, and so neither drops it nor passes over it.
        # Where a model does not, the last score stands.
        suspended = halted & desk.panel.in_universe[desk.rows]
        skips = ~(suspended & np.isfinite(given)).any(axis=1, keepdims=True)
        given = np.where(skips & ~desk.market.gone[desk.rows], carry(given), given)
        scores = np.where(suspended, given, scores)
        return lambda sample, held, _: topk_dropout(scores[sample], held != 0, rules)
    weigh = {"long_short": long_short, "top_k": top_k, "threshold": threshold}[rules.strategy]
    some = np.isfinite(scores).any(axis=1)
    weights = np.full(scores.shape, np.nan)
    weights[some] = weigh(scores[some], rules)
    return lambda sample, held, _: weights[sample]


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
    return _replaced(held, sold, order[(scored & ~held)[order]][:places])


def topk_dropout(scores: Weights, held: Held, rules: Rules) -> Weights:
    """Qlib's TopkDropoutStrategy, which does not ask what can be traded.

    The holdings are ranked together with the best others, of which there are `drop` more than there
    are free places. Holdings among the last `drop` are sold, and the best others fill up to K.
    """
    scored = np.isfinite(scores)
    order = np.lexsort((~held, np.where(scored, -scores, np.inf)))
    free = rules.top_k - int(np.count_nonzero(held))
    others = order[(scored & ~held)[order]][: max(0, free + rules.drop)]
    ranked = held.copy()
    ranked[others] = True
    last = order[ranked[order]][-rules.drop :]
    sold = last[held[last]]
    return _replaced(held, sold, others[: max(0, free + len(sold))])


def _replaced(held: Held, sold: np.ndarray, bought: np.ndarray) -> Weights:
    """The purchases ask for all of equity, and so share whatever cash there is."""
    weights = np.where(held, np.nan, 0.0)
    weights[sold] = 0.0
    weights[bought] = 1 / max(1, len(bought))
    return weights
