import math

import numpy as np
import pytest

from jaxstock.models.baselines.master import MASTER
from tests.equations import dense, relu, softmax
from tests.models.direction_reference import MASK, WINDOW, live_scores, norm, random_params
from tests.models.gate_reference import market_gate


def position(bar, width):
    angles = [bar / 10_000 ** (2 * pair / width) for pair in range(width // 2)]
    return np.array([wave(angle) for angle in angles for wave in (math.sin, math.cos)])


def block(layer, sequence):
    tokens = np.array([norm(layer["before"], token) for token in sequence])
    maps = [layer["attention"][name]["kernel"] for name in ("query", "key", "value")]
    for token in tokens:
        mixed = token.copy()
        for head, out in enumerate(layer["attention"]["out"]["kernel"]):
            query, key, value = (kernel[:, head] for kernel in maps)
            shares = softmax([token @ query @ (other @ key) / len(out) ** 0.5 for other in tokens])
            mixed += shares @ tokens @ value @ out
        mixed = norm(layer["after"], mixed)
        yield mixed + dense(layer["second"], relu(dense(layer["first"], mixed)))


def by_loops(model, weights):
    window = WINDOW
    if model.market_gate:
        window = market_gate(weights["gate"], WINDOW, MASK, model.temperature)
    stocks = []
    for bars in window[MASK]:
        embedded = [
            dense(weights["embed"], x) + position(t, model.hidden) for t, x in enumerate(bars)
        ]
        stocks.append([*block(weights["within"], embedded)])
    moments = [[*block(weights["across"], bar)] for bar in zip(*stocks, strict=True)]
    for bars in zip(*moments, strict=True):
        shares = softmax([bar @ dense(weights["query"], bars[-1]) for bar in bars])
        yield dense(weights["output"], shares @ np.array(bars))[0]


@pytest.mark.parametrize("gate", [True, False])
def test_the_scores_match_plain_loops(gate):
    model = MASTER(hidden=8, temperature=0.5, market_gate=gate)
    weights = random_params(model)
    np.testing.assert_allclose(live_scores(model, weights), [*by_loops(model, weights)], atol=1e-4)
