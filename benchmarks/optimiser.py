"""A year's backtest of the optimised strategy, against the same backtest solved by cvxpy.

Both sides estimate the same risks, expected returns and costs, and keep the same books. cvxpy is
timed as it is usually written, anew on each bar, and with parameters, so that it compiles once.
The market is simulated.
"""

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import cvxpy as cp
import numpy as np

from benchmarks.harness import Comparison, main
from jaxstock.config import BacktestConfig
from jaxstock.data.features.trailing import carry
from jaxstock.data.labels import forward_returns
from jaxstock.data.simulate import simulate
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio import optimised
from jaxstock.portfolio.solver import Problem, solve
from jaxstock.portfolio.trading import run_backtests

HISTORY = 280


def market(stocks: int, bars: int) -> Scored:
    """Every stock has a score on every bar, with an IC of about 0.05, so the size stays fixed."""
    panel = simulate(stocks + stocks // 4, HISTORY + bars + 2)
    whole = panel.present[HISTORY - 9 : HISTORY].any(axis=0) & panel.present[-9:].any(axis=0)
    panel = panel.select(np.array(panel.symbols)[whole][:stocks].tolist())
    fields = {name: carry(values) for name, values in panel.fields.items()}
    panel, rows = dataclasses.replace(panel, fields=fields), HISTORY + np.arange(bars)
    labels = forward_returns(panel, 1, entry="next_close")[rows]
    scores = 3 * labels + np.random.default_rng(1).normal(size=labels.shape)
    return Scored(panel, rows, {"model": {"score": scores}}, {"score": labels}, 1, "next_close")


class Cvxpy:
    """Stands in for `solve`, on a long-only problem."""

    def __init__(self, reuse: bool) -> None:
        self.reuse = reuse
        self.program: cp.Problem | None = None

    def __call__(self, problem: Problem, start: object) -> tuple[np.ndarray, None]:
        costs, factors, zeros = problem.costs, problem.factors, np.zeros(len(problem.held))
        # In basis points, since the solvers' tolerances are absolute.
        values = {
            "gain": 1e4 * problem.gain,
            "curvature": 1e4 * problem.curvature,
            "loadings": 100 * problem.rows[:factors],
            "index": 100 * problem.lower[:factors],
            "rate": 1e4 * (costs.buy + zeros),
            "held": problem.held,
            "highest": problem.highest,
        } | ({} if costs.impact is None else {"impact": 1e4 * costs.impact})
        if not self.reuse:
            self.program = self.formulate(values)
        else:
            self.program = self.program or self.formulate(
                {
                    name: cp.Parameter(
                        value.shape, name, nonneg=name in ("curvature", "rate", "impact")
                    )
                    for name, value in values.items()
                }
            )
            for name, value in values.items():
                self.program.param_dict[name].value = value
        # Its results are checked against ours, so its doubts about the last digits do not matter.
        with warnings.catch_warnings(action="ignore"):
            self.program.solve(cp.CLARABEL)
        return self.program.var_dict["weights"].value, None

    @staticmethod
    def formulate(given: dict[str, Any]) -> cp.Problem:
        weights, sizes = (cp.Variable(given["held"].shape, name) for name in ("weights", "sizes"))
        loss = (
            given["curvature"] @ cp.square(weights) / 2
            + cp.sum_squares(given["loadings"] @ weights - given["index"]) / 2
            - given["gain"] @ weights
            + given["rate"] @ sizes
        )
        if "impact" in given:
            loss += given["impact"] @ cp.power(sizes, 1.5)
        trades = weights - given["held"]
        limits = [weights >= 0, weights <= given["highest"], cp.sum(weights) == 1]
        return cp.Problem(cp.Minimize(loss), [*limits, trades <= sizes, -trades <= sizes])


def backtest(scored: Scored, costs: Any, solver: Callable[..., Any] = solve) -> np.ndarray:
    config = BacktestConfig("optimised", long_only=True, costs=costs)
    with mock.patch.object(optimised, "solve", solver):
        return np.asarray(run_backtests(scored, config)["model"].returns)


def comparisons(small: bool) -> Iterator[Comparison]:
    stocks, bars = (30, 5) if small else (300, 250)
    scored, larger = market(stocks, bars), market(10 * stocks, bars)
    for costs in ("flat", "estimated"):
        forms = {
            "jaxstock": lambda costs=costs: backtest(scored, costs),
            "cvxpy": lambda costs=costs: backtest(scored, costs, Cvxpy(reuse=False)),
            "cvxpy, compiled once": lambda costs=costs: backtest(scored, costs, Cvxpy(reuse=True)),
        }
        np.testing.assert_allclose(forms["jaxstock"](), forms["cvxpy, compiled once"](), atol=1e-4)
        yield Comparison(f"backtest, {stocks} stocks, {costs} costs, simulated", forms, rounds=2)
    sizes = {
        f"{stocks:,} stocks": lambda: backtest(scored, "flat"),
        f"{10 * stocks:,} stocks": lambda: backtest(larger, "flat"),
    }
    yield Comparison("backtest, ten times the stocks, simulated", sizes, rounds=3)


if __name__ == "__main__":
    main(comparisons)
