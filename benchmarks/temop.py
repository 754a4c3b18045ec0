"""TeMoP against the paper's steps written as loops, which are also the tests' reference."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.harness import Comparison, main
from jaxstock.models.temop import TeMoPClassifier


def trend(closes: Sequence[float]) -> tuple[int, ...]:
    return tuple(1 if after >= before else -1 for before, after in itertools.pairwise(closes))


def loop_fit(closes: Sequence[float], min_samples: int = 50) -> list[dict]:
    """Section 3.2. For each lag order: {pattern: {outcome: its subset's statistics}}."""
    orders: list[dict] = []
    while True:
        lag = len(orders) + 1
        subsets = {key: {1: [], -1: []} for key in itertools.product((-1, 1), repeat=lag - 1)}
        for start in range(len(closes) - lag):
            sample, label = closes[start : start + lag], closes[start + lag]
            subsets[trend(sample)][1 if label > sample[-1] else -1].append(sample)
        if any(len(own[1]) + len(own[-1]) < min_samples for own in subsets.values()):
            return orders
        orders.append(
            {key: {sign: _describe(own[sign]) for sign in own} for key, own in subsets.items()}
        )


def _describe(samples: list[Sequence[float]]) -> tuple:
    values = np.array(samples)
    mean, deviation = values.mean(axis=0), values.std(axis=0, ddof=1)
    covariance = np.atleast_2d(np.cov((values - mean) / deviation, rowvar=False))
    return len(values), mean, deviation, np.linalg.inv(covariance + 0.1 * np.eye(len(mean)))


def loop_probability(orders: list[dict], closes: Sequence[float]) -> float:
    """Section 3.3: the probability of a rise after the last of these closes."""
    scores = {1: 0.0, -1: 0.0}
    for lag, subsets in enumerate(orders, start=1):
        sample, moves = np.array(closes[-lag:]), trend(closes[-lag:])
        for pattern, own in subsets.items():
            agreed = sum(a == b for a, b in zip(moves, pattern, strict=True))
            membership = agreed / len(moves) if moves else 1.0
            for sign, (count, mean, deviation, inverse) in own.items():
                normalised = (sample - mean) / deviation
                distance = math.sqrt(normalised @ inverse @ normalised)
                by_trend = (count + 1) / (own[1][0] + own[-1][0] + 2)
                scores[sign] += membership * (by_trend + 2 / (1 + math.exp(distance)))
    return math.exp(scores[1]) / (math.exp(scores[1]) + math.exp(scores[-1]))


def comparisons(small: bool) -> Iterator[Comparison]:
    closes = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, 3300)))
    listed = closes.tolist()

    def ours() -> np.ndarray:
        model = TeMoPClassifier().fit(closes[:3000])
        return model.predict_proba(closes[3000 - model.max_lag_ :])[-300:, 1]

    def loops() -> list[float]:
        orders = loop_fit(listed[:3000])
        return [loop_probability(orders, listed[end - 20 : end]) for end in range(3001, 3301)]

    np.testing.assert_allclose(ours(), loops(), rtol=1e-9)
    yield Comparison(
        "TeMoP: fit 3,000 closes, score 300", {"jaxstock": ours, "the paper's loops": loops}
    )


if __name__ == "__main__":
    main(comparisons)
