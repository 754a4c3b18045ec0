"""Hermes on a simulated market in which four industries each follow another.

The seed draws the pairs, their signs and their lags of 1 to 3 bars, so volume does not reveal the
leaders. Every model has its defaults, and two features: the return and the traded value.
"""

import numpy as np

from benchmarks.planted import industries
from jaxstock.models.hermes import Hermes

IDEA = "lead-lag between industries"
MODEL = "Hermes"
ABLATION = "without lead-lag"
METRIC = "industry correlation"
REFERENCE = "a regression on lagged industry means"


def leads(seed: int) -> tuple[tuple[int, int, int, float], ...]:
    random = np.random.default_rng(seed)
    pairs = 1 + random.permutation(8).reshape(4, 2)
    lags, signs = random.integers(1, 4, 4), random.choice([-1.0, 1.0], 4)
    return tuple(zip(*pairs.T.tolist(), lags.tolist(), signs.tolist(), strict=True))


def measure(seed: int = 0, **fields: object) -> dict[str, float]:
    planted = leads(seed)
    models = {"whole": Hermes(), "ablated": Hermes(lead_lag=False), "mlp": "mlp"}
    found = {name: industries.skill(planted, seed, m, **fields) for name, m in models.items()}
    prices = industries.market(planted, seed)
    dates = industries.scores_of(industries.fit(planted, seed, "mlp", **fields), prices).index
    plain = industries.regression(prices, dates)
    return found | {"reference": industries.industry_correlation(plain, prices)}
