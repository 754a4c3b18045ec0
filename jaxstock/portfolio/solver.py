"""One bar's portfolio problem, solved exactly by Newton's method on its dual.

Only a few sums tie the stocks together: the factor exposures, the limited sums, the leverage and
the turnover. Given a price for each of them, every stock's best weight has a closed form. So the
search is over those twenty or so prices, however many stocks there are.
"""

from dataclasses import dataclass
from math import inf

import numpy as np
from jaxtyping import Float

from jaxstock.portfolio.costs import Costs, Weights

Prices = Float[np.ndarray, " sums"]
# The least and the most that a price may become, by its row.
Ranges = dict[int, tuple[float, float]]

# How far a sum may miss its limit, as a share of equity.
TOLERANCE = 5e-8
MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise over lowest <= w <= highest, with u = (rows @ w, sum |w|, sum |w - held|):

        sum(curvature w² / 2 - gain w + borrow max(-w, 0) + costs(w - held)) + penalty(u)

    The first `factors` sums are penalised by (u - lower)² / 2. Each other one pays its `fine` for
    every unit by which it lies outside `lower` to `upper`. A high fine is a limit that holds
    whenever it can, and that gives way to those with higher fines when it cannot.
    """

    gain: Weights
    curvature: Weights
    held: Weights
    lowest: Weights
    highest: Weights
    costs: Costs
    borrow: float
    rows: Float[np.ndarray, "sums-2 stocks"]
    factors: int
    lower: Prices
    upper: Prices
    fine: Prices


def solve(problem: Problem, start: Prices | None = None) -> tuple[Weights, Prices]:
    """The best weights, and the prices that give them.

    The prices of an earlier problem with the same limits are a good `start`.
    """
    dual = _Dual(problem)
    prices = np.zeros(len(problem.lower)) if start is None else start
    weights, slopes, sums = dual.respond(prices)
    damping = 1e-4
    for steps in range(MOST_STEPS):
        limits, ranges = dual.sides(prices, sums)
        miss = sums - limits
        moving = [*range(problem.factors), *ranges]
        if np.abs(miss.take(moving)).max() <= TOLERANCE:
            break
        step = _newton(dual.hessian(weights, slopes, damping), miss, prices, moving, ranges)
        # Each price's length of step to the end of its range, and that end.
        ends = [
            ((span[bool(step[row] > 0)] - prices[row]) / step[row], row, span[bool(step[row] > 0)])
            for row, span in ranges.items()
            if step[row]
        ]
        # The dual is convex, so its slope along the step tells whether a length goes too far.
        # Going a little too far saves time, but could circle for ever.
        first, overshoot = miss @ step, 0.3 if steps < 10 else 1e-3
        short, long, length = (0.0, first), None, min([1.0, *(end[0] for end in ends)])
        for _ in range(40):
            trial = prices + length * step
            for reach, row, end in ends:
                if reach <= length:
                    trial[row] = end
            weights, slopes, sums = dual.respond(trial)
            slope = (sums - limits) @ step
            if -overshoot * first <= slope <= (inf if long is None else 0.7 * first):
                break
            short, long = ((length, slope), long) if slope > 0 else (short, (length, slope))
            assert long is not None
            share = short[1] / (short[1] - long[1])
            length = short[0] + min(max(share, 0.15), 0.85) * (long[0] - short[0])
        damping = max(damping / 100, 1e-13) if long is None else min(damping * 3, 1e-2)
        prices = trial
    return weights, prices


def _newton(
    hessian: Float[np.ndarray, "sums sums"],
    miss: Prices,
    prices: Prices,
    moving: list[int],
    ranges: Ranges,
) -> Prices:
    """Newton's step in the moving prices, without those that it would push out of their range."""
    from scipy.linalg.lapack import dposv

    while True:
        step = np.zeros(len(prices))
        step[moving] = dposv(hessian.take(moving, 0).take(moving, 1), miss.take(moving))[1]
        stuck = [
            row
            for row, span in ranges.items()
            if step[row] and prices[row] == span[bool(step[row] > 0)]
        ]
        if not stuck:
            return step
        moving = [row for row in moving if row not in stuck]


class _Dual:
    """What the stocks do at given prices."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.ease = problem, 1 / problem.curvature
        ends = zip(
            problem.lower.tolist(), problem.upper.tolist(), problem.fine.tolist(), strict=True
        )
        self.limited = {
            row: (lower, upper, fine)
            for row, (lower, upper, fine) in enumerate(ends)
            if row >= problem.factors and upper < inf
        }
        self.sized = max(self.limited, default=0) >= len(problem.rows)
        self.shorts = problem.lowest.min(initial=0) < 0
        self.resting = problem.gain - problem.curvature * problem.held
        self.table = np.concatenate([problem.rows, np.zeros((2, len(self.ease)))])
        self.total_ease = self.ease.sum() + 1e-12
        impact = problem.costs.impact
        self.impact = None if impact is None else 0.75 * impact * self.ease + 1e-12

    def sides(self, prices: Prices, sums: Prices) -> tuple[Prices, Ranges]:
        """The limit that each price pulls its sum to, and the range of each that may move.

        For one step, a price stays on its side of zero.
        """
        limits, ranges = sums.copy(), {}
        limits[: self.problem.factors] = self.problem.lower[: self.problem.factors]
        for row, (lower, upper, fine) in self.limited.items():
            price, value = prices.item(row), sums.item(row)
            if lower == upper:
                limit, least, most = upper, -fine, fine
            elif price > 0 or (price == 0 and value > upper):
                limit, least, most = upper, 0.0, fine
            elif price < 0 or value < lower:
                limit, least, most = lower, -fine, 0.0
            else:
                continue
            if price != (most if value > limit else least):
                limits[row], ranges[row] = limit, (least, most)
        return limits, ranges

    def respond(self, prices: Prices) -> tuple[Weights, Weights, Prices]:
        """Each stock's best weight, how fast that moves with its gain, and the sums."""
        problem = self.problem
        pull = self.resting - prices[:-2] @ problem.rows
        gross, turnover = prices[-2:].tolist()
        weights, slopes = self._move(pull - gross if gross else pull, turnover)
        if self.shorts:
            short, short_slopes = self._move(pull + (gross + problem.borrow), turnover)
            slopes = slopes * (weights > 0) + short_slopes * (short < 0)
            weights = np.maximum(weights, 0) + np.minimum(short, 0)
        allowed = np.minimum(np.maximum(weights, problem.lowest), problem.highest)
        sums = self.table @ allowed
        sums[: problem.factors] -= prices[: problem.factors]
        if self.sized:
            sums[-2:] = np.abs(allowed).sum(), np.abs(allowed - problem.held).sum()
        return allowed, slopes * (allowed == weights), sums

    def _move(self, pull: Weights, turnover: float) -> tuple[Weights, Weights]:
        """A stock trades only by as much as its pull exceeds the cost of trading."""
        costs = self.problem.costs
        excess = pull - np.minimum(np.maximum(pull, -turnover - costs.sell), turnover + costs.buy)
        trade = excess * self.ease
        if self.impact is None:
            return self.problem.held + trade, self.ease * (excess != 0)
        # The root x of the trade's size solves x² + 2 impact x = |trade|.
        size = np.abs(trade)
        radical = np.sqrt(self.impact**2 + size)
        root = size / (radical + self.impact)
        return self.problem.held + np.copysign(root**2, trade), self.ease * root / radical

    def hessian(
        self, weights: Weights, slopes: Weights, damping: float
    ) -> Float[np.ndarray, "sums sums"]:
        """Damped, since a limit's price may have to travel far before any stock moves."""
        if self.sized:
            self.table[-2], self.table[-1] = np.sign(weights), np.sign(weights - self.problem.held)
        free = slopes.nonzero()[0]
        table = self.table.take(free, axis=1)
        hessian = (table * slopes[free]) @ table.T
        diagonal = hessian.ravel()[:: len(hessian) + 1]
        diagonal[: self.problem.factors] += 1
        diagonal[self.problem.factors :] += damping * self.total_ease
        return hessian
