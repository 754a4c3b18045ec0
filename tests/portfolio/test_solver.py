import dataclasses

import numpy as np
import pytest

from jaxstock.portfolio.costs import Costs
from jaxstock.portfolio.solver import Problem, solve
from tests.portfolio.reference import judge

INF = np.inf


def random_problem(seed):
    """Long only or neutral, with each kind of cost and limit present about half of the time."""
    random = np.random.default_rng(seed)
    stocks, long_only = int(random.choice([4, 12, 80])), seed % 2 == 0
    aversion, largest = 10 ** random.uniform(0.5, 3.5), min(1, 4 / stocks)
    held = random.dirichlet(np.ones(stocks)) * (random.random() < 0.8)
    if not long_only:
        held *= random.choice([-0.9, 0, 0.9], stocks)
    frozen = random.random(stocks) < 0.1
    loadings = np.sqrt(aversion) * random.normal([[0.01], [0], [0]], 0.003, (3, stocks))
    groups = np.arange(stocks) % 3 == np.arange(3)[:, None]
    group = random.choice([INF, 0.4 if long_only else 0.03])
    limits = [
        *((level, level, INF) for level in loadings.mean(axis=1) * long_only),
        (1, 1, 1) if long_only else (-0.01, 0.01, 1),
        *[(-group, group, 4)] * 3,
        (-INF, INF if long_only else 1, 16),
        (-INF, random.choice([INF, 0.3, 1.2]), 64),
    ]
    rates = random.choice([0, 1e-3, 3e-3]) * random.uniform(0.2, 1, (2, stocks))
    return Problem(
        random.normal(0, 10 ** random.uniform(-4, -2), stocks),
        aversion * random.uniform(1e-4, 9e-4, stocks),
        held,
        np.where(frozen, held, 0 if long_only else -largest),
        np.where(frozen, held, largest),
        Costs(*rates, random.uniform(0, 0.02, stocks) if random.random() < 0.5 else None),
        1e-4,
        np.vstack([loadings, np.ones(stocks), groups]),
        3,
        *np.array(limits, float).T,
    )


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_random_problems_agree_with_cvxpy():
    problems = [random_problem(seed) for seed in range(60)]
    verdicts = [judge(problem, solve(problem)[0]) for problem in problems]
    gaps, breaches = np.array([verdict for verdict in verdicts if verdict]).T
    assert len(gaps) > 30
    assert gaps.max() < 1e-3
    assert breaches.max() < 1e-7


def test_the_start_does_not_matter():
    for seed in range(20):
        problem = random_problem(seed)
        warm = solve(problem, solve(dataclasses.replace(problem, gain=-problem.gain))[1])[0]
        np.testing.assert_allclose(warm, solve(problem)[0], atol=1e-5)


def test_the_limit_with_the_lower_fine_gives_way():
    problem = random_problem(0)
    stocks = len(problem.held)
    from_cash = dataclasses.replace(
        problem,
        held=np.zeros(stocks),
        lowest=np.zeros(stocks),
        upper=np.append(problem.upper[:-1], 0.25),
    )
    assert solve(from_cash)[0].sum() == pytest.approx(0.25, abs=1e-7)
