"""Features for forecasting prices, in typical moves, so that they need no further scaling."""

import numpy as np

from jaxstock.data.features.trailing import Field
from jaxstock.data.futures.factors import scaled_trailing_gap
from jaxstock.data.futures.sessions import LARGEST_MOVE, TYPICAL_BARS, find_sessions, over_own_bars
from jaxstock.data.panel import Panel

_RANGE_BARS = 20


def features(panel: Panel) -> dict[str, Field]:
    """A jump over a trading break or a roll is no change: it is left unknown."""
    sessions = find_sessions(panel)
    typical = np.where(sessions.typical > 0, sessions.typical, np.nan)
    found = {
        "move": sessions.moves,
        "recent_range": scaled_trailing_gap(sessions, _RANGE_BARS),
        "typical_move": np.log(typical / 1e-3) / 2,
    }
    if "high" in panel.fields and "low" in panel.fields:
        high, low = panel.adjusted("high"), panel.adjusted("low")
        # A close at the bar's high was likely a trade at the ask, and tends to bounce back.
        found["bounce"] = (2 * panel.price - high - low) / (typical * panel.price)
    if "volume" in panel.fields:
        volume = np.log1p(np.where(panel.present, np.maximum(panel["volume"], 0), np.nan))
        found["activity"] = volume - over_own_bars(volume, TYPICAL_BARS, "mean")
    return {name: np.clip(values, -LARGEST_MOVE, LARGEST_MOVE) for name, values in found.items()}
