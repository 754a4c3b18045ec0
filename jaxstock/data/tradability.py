"""The bars on which a symbol cannot be traded. Row t knows no later bar."""

import numpy as np
from jaxtyping import Bool

from jaxstock.data.features.trailing import carry, lag
from jaxstock.data.panel import Panel


def halted(panel: Panel) -> Bool[np.ndarray, "dates stocks"]:
    """No price, or the old price repeated without volume, which is how vendors pad a halt."""
    found = np.isnan(panel.price)
    if "volume" in panel.fields:
        # Indices and currencies report zero on every bar, and are not halted.
        reports_volume = np.logical_or.accumulate(panel["volume"] > 0, axis=0)
        found |= reports_volume & (panel["volume"] == 0) & (panel.price == lag(carry(panel.price)))
    return found


def at_limit(
    panel: Panel, limit: float | None, price: str = "close"
) -> Bool[np.ndarray, "dates stocks"]:
    """Where the "close" or the "open" lies `limit` or more from the last close, either way."""
    if limit is None:
        return np.zeros(panel.shape, bool)
    now = panel.price if price == "close" else panel.adjusted(price)
    return np.abs(now / lag(carry(panel.price)) - 1) >= limit


def open_share(panel: Panel) -> float:
    """The share of bars that have an open."""
    if "open" not in panel.fields:
        return 0.0
    opened = np.count_nonzero(panel.present & (panel["open"] > 0))
    return int(opened) / max(1, int(np.count_nonzero(panel.present)))
