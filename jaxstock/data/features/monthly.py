"""Features for monthly bars, whose windows are months and years where those of `ohlcv` are days.

They are the past returns that the asset-pricing literature sorts on: short-term reversal
(Jegadeesh, "Evidence of Predictable Behavior of Security Returns"), momentum (Jegadeesh and Titman,
"Returns to Buying Winners and Selling Losers") and long-term reversal (De Bondt and Thaler, "Does
the Stock Market Overreact?").
"""

from collections.abc import Iterator

import numpy as np

from jaxstock.data.features.trailing import Field, carry, lag, mean
from jaxstock.data.panel import Panel

REACH = 37


def features(panel: Panel) -> Iterator[tuple[str, Field]]:
    level = np.log(panel.price)
    known = carry(level)
    change = level - lag(known)
    yield "last_month", change
    for first, last in ((3, 1), (6, 1), (12, 1), (36, 12)):
        yield f"months_{first}_to_{last}", lag(known, last) - lag(known, first)
    yield "coming_month_last_year", lag(change, 11)
    yield "year_volatility", np.sqrt(np.maximum(mean(change**2, 12), 0))
    if "volume" in panel.fields:
        value = np.log(np.where(panel["volume"] > 0, panel["volume"] * panel["close"], np.nan))
        yield "year_traded_value", mean(value, 12)
        yield "month_traded_value", value - mean(value, 12)
