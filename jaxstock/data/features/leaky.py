"""The published features of the NASDAQ and NYSE benchmark, which see the future.

Feng et al. ("Temporal Relational Ranking for Stock Prediction", 2019) divide each stock's close and
moving averages by its highest close of the whole period, test year included. A low value then says
that the price will rise. They are here for comparison, and as a real leak for the audit to find.
"""

import numpy as np

from jaxstock.data.features.published import averages
from jaxstock.data.features.trailing import Field
from jaxstock.data.panel import Panel


def features(panel: Panel) -> dict[str, Field]:
    return averages("leaky", panel.price, np.fmax.reduce(panel.price, axis=0))
