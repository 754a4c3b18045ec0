"""Small simulated markets and settings that keep whole runs quick."""

import dataclasses

import numpy as np
import pytest

from jaxstock import simulate
from jaxstock.models.registry import MODELS
from jaxstock.pipeline.settings import configure, has_network

FEATURES = ("return_1", "group_return", "traded_value_20")
QUICK = {"quiet": True, "data.features": FEATURES, "data.window": 4, "train.epochs": 3}

NETWORKS = [n for n in MODELS if n != "ensemble" and has_network(configure(n).model)]
SMALL = {
    "hermes": {"model.hidden": 2, "model.strides": (1, 2)},
    "dpa": {"model.hidden": 4, "model.neighbour_share": 0.4},
    "zoomstock": {"data.window": 11},
    "master": {"model.hidden": 8, "model.time_heads": 2},
    "hcgnn": {"model.channels": 8, "model.blocks": 1},
    "ensemble": {"model.members": ("mlp", "ridge"), "model.shrinkage": 0.2, "train.batch": 5},
}


def each(names):
    """One model's tests stay in one process, which trains it once."""
    return pytest.mark.parametrize(
        "name", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]
    )


def small_settings(name):
    fields = {"data.window": 4, "train.epochs": 3, "train.learning_rate": 0.01, "train.batch": 4}
    if MODELS[name].tasks[0] == "forecast":
        windows = {"change_window": 8, "gap_window": 4, "average_window": 4}
        fields |= {"data.horizon": 2, "forecast": windows}
    else:
        fields["data.features"] = ("return_1", "previous_return")
    return fields | SMALL.get(name, {})


def market(stocks=24, bars=260, signal=5.0, seed=0):
    return simulate(stocks=stocks, bars=bars, industries=4, signal=signal, seed=seed)


def altered_after(panel, row):
    """Other prices after a bar, at which a third of the symbols also delist."""
    random = np.random.default_rng(0)
    factor = np.ones(panel.shape)
    factor[row + 1 :] = random.lognormal(0.5, 0.1, factor[row + 1 :].shape)
    factor[row + 1 :, ::3] = np.nan
    return dataclasses.replace(panel, fields={k: v * factor for k, v in panel.fields.items()})


def scores_until(run, date):
    frame = run.predictions
    return frame[frame["date"] <= date].drop(columns=frame.filter(like="label").columns)
