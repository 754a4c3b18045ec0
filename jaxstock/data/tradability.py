"""The bars on which a symbol cannot be traded. Row t knows no later bar."""

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxstock.data.features.trailing import carry, lag, last_return
from jaxstock.data.panel import Panel

# The daily price limits that exchanges set.
USUAL_LIMITS = (0.05, 0.07, 0.1, 0.15, 0.2, 0.3)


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


def apparent_limit(panel: Panel) -> float | None:
    """The daily move at which returns pile up and which few pass, if there is one."""
    from scipy.special import bdtrc

    if panel.bar_size != pd.Timedelta(days=1):
        return None
    moves = np.abs(last_return(panel.price))
    moves = moves[moves > USUAL_LIMITS[0] - 0.02]
    for limit in USUAL_LIMITS:
        # Without a limit, the narrow band holds about a tenth of the wide one.
        at, near = (np.count_nonzero(np.abs(moves - limit) < width) for width in (0.002, 0.02))
        piled = at > max(0.3 * near, np.count_nonzero(moves > limit + 0.005))
        if piled and bdtrc(at - 1, near, 0.1) < 5e-4:
            return limit
    return None


def open_share(panel: Panel) -> float:
    """The share of bars that have an open."""
    if "open" not in panel.fields:
        return 0.0
    opened = np.count_nonzero(panel.present & (panel["open"] > 0))
    return int(opened) / max(1, int(np.count_nonzero(panel.present)))
