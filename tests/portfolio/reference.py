"""A `Problem` written out for cvxpy, with its limits as hard constraints."""

import cvxpy as cp
import numpy as np


def formulate(problem):
    """The weights, the objective and the constraints."""
    weights, factors, costs = cp.Variable(len(problem.held)), problem.factors, problem.costs
    trades, sums = weights - problem.held, problem.rows @ weights
    objective = (
        problem.curvature @ cp.square(weights) / 2
        + cp.sum_squares(sums[:factors] - problem.lower[:factors]) / 2
        - problem.gain @ weights
        + cp.sum(cp.maximum(cp.multiply(costs.buy, trades), cp.multiply(-costs.sell, trades)))
        + problem.borrow * cp.sum(cp.neg(weights))
    )
    if costs.impact is not None:
        objective += costs.impact @ cp.power(cp.abs(trades), 1.5)
    limits = [
        weights >= problem.lowest,
        weights <= problem.highest,
        sums[factors:] >= problem.lower[factors:-2],
        sums[factors:] <= problem.upper[factors:-2],
    ]
    for values, most in zip((weights, trades), problem.upper[-2:], strict=True):
        limits += [cp.norm1(values) <= most] * bool(np.isfinite(most))
    return weights, objective, limits


def judge(problem, found):
    """How far the objective at `found` is above cvxpy's best, relatively, and its worst breach.

    None if the limits cannot all hold.
    """
    weights, objective, limits = formulate(problem)
    # The solver's tolerances are absolute, so the objective is in basis points.
    best = cp.Problem(cp.Minimize(1e4 * objective), limits).solve(cp.CLARABEL) / 1e4
    if not np.isfinite(best):
        return None
    weights.value = found
    return (objective.value - best) / abs(best), max(np.max(limit.violation()) for limit in limits)
