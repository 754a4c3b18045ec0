"""DPA-STIFormer on a simulated market whose stocks follow neighbours that no group list reveals.

Each stock belongs to one of ten hidden themes, which are dealt anew every quarter. A theme shows
only in its members' volumes, which swell and fade together. Tomorrow each member follows the mean
of today's shocks in its theme, so a model must find the other members to know more than its own.
"""

import dataclasses

import numpy as np

import jaxstock
from jaxstock.data.panel import Panel
from jaxstock.models.dpa import DPA
from jaxstock.pipeline.execution import execute
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.settings import configure

IDEA = "neighbours that no group list reveals"
MODEL = "DPA-STIFormer"
ABLATION = "without its two paths"
METRIC = "test IC"

_THEMES, _MEMBERS, _BARS, _QUARTER = 10, 8, 1000, 63
_SETTINGS = {
    "data.features": ("return_1", "relative_volume"),
    "data.target": "zscore",
    "data.window": 8,
    "train.epochs": 2,
    "train.refit_epochs": 0,
}


def market(seed: int) -> Panel:
    random, stocks = np.random.default_rng(seed), _THEMES * _MEMBERS
    deals = [random.permutation(stocks) % _THEMES for _ in range(-(-_BARS // _QUARTER))]
    theme = np.repeat(deals, _QUARTER, axis=0)[:_BARS]
    moves = 0.01 * random.normal(size=theme.shape)
    together = theme[:, :, None] == theme[:, None]
    moves[1:] += (together @ moves[:, :, None])[:-1, :, 0] / _MEMBERS
    interest = np.take_along_axis(random.normal(size=(_BARS, _THEMES)), theme, axis=1)
    fields = {
        "close": 100 * np.exp(moves.cumsum(axis=0)),
        "volume": random.lognormal(13 + 0.5 * interest, 0.05),
    }
    # Its list of industries has nothing to do with the themes.
    return dataclasses.replace(jaxstock.simulate(stocks, _BARS, seed=seed), fields=fields)


def measure(seed: int = 0) -> dict[str, float]:
    models = {"whole": DPA(), "ablated": DPA(temporal_path=False, feature_path=False), "mlp": "mlp"}
    panel, found = market(seed), {}
    for name, model in models.items():
        config = configure(model, **_SETTINGS, **{"train.seed": seed})
        found[name] = execute(*prepare(panel, config)).metrics["test"]["model"]["ic"]
    return found
