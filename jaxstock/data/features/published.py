"""The NASDAQ and NYSE benchmark's five features, without the leak that `leaky` describes."""

import numpy as np
import pandas as pd

from jaxstock.data.features.trailing import Field, mean
from jaxstock.data.panel import Panel

REACH = 250


def features(panel: Panel) -> dict[str, Field]:
    """Scaled by the highest close of the last year."""
    highest = pd.DataFrame(panel.price).rolling(REACH, min_periods=1).max().to_numpy()
    return averages("scaled", panel.price, highest)


def averages(prefix: str, price: Field, unit: np.ndarray) -> dict[str, Field]:
    means = {f"{prefix}_mean_{bars}": mean(price, bars) / unit for bars in (5, 10, 20, 30)}
    return means | {f"{prefix}_close": price / unit}
