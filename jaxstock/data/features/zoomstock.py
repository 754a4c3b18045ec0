"""The eleven features of the direction papers, each a ratio of two prices less one, in percent.

They follow Feng et al., "Enhancing Stock Movement Prediction with Adversarial Training", 2019.
"""

from collections.abc import Iterator

import numpy as np

from jaxstock.data.features.trailing import Field, carry, lag, mean
from jaxstock.data.panel import Panel

REACH = 30


def features(panel: Panel) -> dict[str, Field]:
    return {f"zoom_{name}": 100 * (ratio - 1) for name, ratio in _ratios(panel)}


def _ratios(panel: Panel) -> Iterator[tuple[str, Field]]:
    price = panel.price
    for name in ("open", "high", "low"):
        if name in panel.fields:
            yield name, panel.adjusted(name) / price
    close = np.where(np.isnan(price), np.nan, panel["close"])
    yield "close", close / lag(carry(close))
    if "adj_close" in panel.fields:
        yield "adj_close", price / lag(carry(price))
    for bars in (5, 10, 15, 20, 25, 30):
        yield f"mean_{bars}", mean(price, bars) / price
