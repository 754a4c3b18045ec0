"""One bar's portfolio problem, solved exactly by Newton's method on its dual.

Only a few sums tie the stocks together: the factor exposures, the limited sums, the leverage and
the turnover. Given a price for each of them, every stock's best weight has a closed form. So the
search is over those twenty or so prices, however many stocks there are.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxstock.portfolio.costs import Costs, Weights

Prices = Float[np.ndarray, " sums"]

# How far a sum may miss its limit, as a share of equity.
TOLERANCE = 1e-8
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
    """The best weights, and the prices that give them. Those of a like problem are a good start."""
    from scipy.linalg.lapack import dposv

    dual = _Dual(problem)
    prices = np.zeros(len(problem.lower)) if start is None else start.clip(dual.least, dual.most)
    weights, slopes, sums = dual.respond(prices)
    damping = 1e-4
    for steps in range(MOST_STEPS):
        # A price stays on its side of zero for a step, and pulls its sum to that side's limit.
        rising = np.where(prices == 0, sums > problem.upper, prices > 0)
        limit = np.where(rising, problem.upper, dual.lower)
        least = np.where(rising & dual.kinked, 0.0, dual.least)
        most = np.where(~rising & dual.kinked, 0.0, dual.most)
        miss = sums - limit
        moving = np.where(miss > 0, prices < most, prices > least)
        if not (np.abs(miss) * moving > dual.tolerance).any():
            break
        moving |= (least < prices) & (prices < most)
        hessian = dual.hessian(weights, slopes, damping)
        while True:
            step = np.zeros(len(prices))
            step[moving] = dposv(hessian[moving][:, moving], miss[moving])[1]
            room = np.where(step > 0, most, least) - prices
            if not (blocked := (room == 0) & (step != 0)).any():
                break
            moving &= ~blocked
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.where(step == 0, np.inf, room / step)

        # The dual is convex, so its slope along the step tells whether a length goes too far.
        # Going a little too far saves time, but could circle for ever.
        first, overshoot = miss @ step, 0.3 if steps < 10 else 1e-9
        short, long, length = (0.0, first), None, min(1.0, reach.min())
        for _ in range(40):
            trial = np.where(reach <= length, prices + room, prices + length * step)
            weights, slopes, sums = dual.respond(trial)
            slope = (sums - limit) @ step
            if -overshoot * first <= slope <= (np.inf if long is None else 0.7 * first):
                break
            short, long = ((length, slope), long) if slope > 0 else (short, (length, slope))
            assert long is not None
            share = short[1] / (short[1] - long[1])
            length = short[0] + min(max(share, 0.15), 0.85) * (long[0] - short[0])
        damping = max(damping / 30, 1e-13) if long is None else min(damping * 3, 1e-2)
        prices = trial
    return weights, prices


class _Dual:
    """What the stocks do at given prices."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.ease = problem, 1 / problem.curvature
        self.kinked = problem.lower < problem.upper
        self.soft = (np.arange(len(problem.lower)) < problem.factors).astype(float)
        self.most = np.where(np.isinf(problem.upper), 0.0, problem.fine)
        self.least = np.where(np.isinf(problem.lower), 0.0, -problem.fine)
        self.lower = np.maximum(problem.lower, -1e9)
        self.tolerance = np.full(len(self.soft), TOLERANCE)
        self.shorts = bool((problem.lowest < 0).any())
        self.resting = problem.gain - problem.curvature * problem.held
        self.table = np.concatenate([problem.rows, np.ones((2, len(self.ease)))])
        # The Hessian's diagonal if every stock were free to move.
        self.scale = np.square(self.table) @ self.ease + 1e-12
        impact = problem.costs.impact
        self.impact = None if impact is None else 0.75 * impact * self.ease + 1e-12

    def respond(self, prices: Prices) -> tuple[Weights, Weights, Prices]:
        """Each stock's best weight, how fast that moves with its gain, and the sums."""
        problem = self.problem
        pull = self.resting - prices[:-2] @ problem.rows
        gross, turnover = prices[-2:].tolist()
        weights, slopes = self._move(pull - gross, turnover)
        if self.shorts:
            short, short_slopes = self._move(pull + (gross + problem.borrow), turnover)
            slopes = slopes * (weights > 0) + short_slopes * (short < 0)
            weights = np.maximum(weights, 0) + np.minimum(short, 0)
        allowed = np.minimum(np.maximum(weights, problem.lowest), problem.highest)
        sums = self.table @ allowed
        sums[-2:] = np.abs(allowed).sum(), np.abs(allowed - problem.held).sum()
        return allowed, slopes * (allowed == weights), sums - self.soft * prices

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
        self.table[-2], self.table[-1] = np.sign(weights), np.sign(weights - self.problem.held)
        free = slopes.nonzero()[0]
        table = self.table.take(free, axis=1)
        hessian = (table * slopes[free]) @ table.T
        hessian.ravel()[:: len(hessian) + 1] += self.soft + damping * self.scale
        return hessian
