"""ZoomStock on a simulated market with a periodic pattern.

A return echoes that of 21 bars before, which only the weekly view reaches. It is also higher after
a strong swing with a period of five bars. Every model gets the returns as its only feature, and six
epochs. The MLP is the default one, which reads the newest bar alone.
"""

import functools

import numpy as np
import pandas as pd

import jaxstock
from jaxstock.models.zoomstock import ZoomStock

IDEA = "a periodic pattern"
MODEL = "ZoomStock"
ABLATION = "without the weekly view"
METRIC = "ROC area"

MODELS = {"whole": ZoomStock(), "ablated": ZoomStock(weekly=False, circular=False), "mlp": "mlp"}


def market(seed: int, stocks: int = 24, bars: int = 900) -> jaxstock.Panel:
    moves = np.random.default_rng(seed).normal(size=(bars, stocks))
    wave = np.exp(2j * np.pi * np.arange(10) / 5) / 10**0.5
    for bar in range(21, bars):
        moves[bar] += 0.5 * moves[bar - 21] + np.abs(wave @ moves[bar - 10 : bar]) - 1.1
    close = 100 * np.cumprod(1 + 0.005 * moves, axis=0)
    symbols = tuple(f"SIM{i}" for i in range(stocks))
    dates = pd.bdate_range("2018-01-01", periods=bars)
    return jaxstock.Panel(dates, symbols, {"close": close}, simulated=True)


@functools.cache
def metrics(name: str, seed: int) -> dict[str, float]:
    """One model's figures on the test period."""
    settings = {"data.features": ("zoom_close",), "train.epochs": 6, "train.seed": seed}
    run = jaxstock.fit(market(seed), MODELS[name], task="direction", quiet=True, **settings)
    return run.metrics["test"]["model"]


def measure(seed: int = 0) -> dict[str, float]:
    return {name: metrics(name, seed)["auc"] for name in MODELS}
