"""What follows a bar. These look ahead by design: they are for losses and metrics only."""

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.config.resolved import ResolvedData
from jaxstock.data.panel import Panel
from jaxstock.data.tradability import at_limit, halted
from jaxstock.errors import JaxstockError


def bars_ahead(panel: Panel, bars: int, calendar: str | None) -> Int[np.ndarray, "dates stocks"]:
    """The position of the bar that lies `bars` after each one. It may be past the panel's end."""
    shared = np.broadcast_to(np.arange(len(panel.dates))[:, None] + bars, panel.shape)
    if calendar != "own":
        return shared
    ahead = shared.copy()
    for stock, priced in enumerate(np.isfinite(panel.price).T):
        own = np.flatnonzero(priced)
        ahead[own[:-bars], stock] = own[bars:]
        # The last few have no such bar, and must not borrow a nearer one.
        ahead[own[-bars:], stock] = np.maximum(own[-bars:] + bars, own[-1:] + 1)
    return ahead


def label_reach(horizon: int, entry: str) -> int:
    """Bars from a score to the end of its label."""
    return horizon + (entry == "next_close")


def forward_returns(
    panel: Panel, horizon: int, calendar: str | None = "shared", entry: str = "close"
) -> Float[np.ndarray, "dates stocks"]:
    """The return over `horizon` bars as of each bar t; NaN if either price is missing.

    It runs from the close of t or the open of t + 1 to the close of t + horizon, or from the close
    of t + 1 to the close of t + 1 + horizon.
    """
    if entry == "next_open" and "open" not in panel.fields:
        raise JaxstockError(
            "--data.entry next_open needs opening prices, and these have none. Use next_close."
        )
    bought = panel.adjusted("open") if entry == "next_open" else panel.price
    if entry != "close":
        bought = _later(bought, panel, 1, calendar)
        bought[np.isnan(panel.price)] = np.nan
    returns = _later(panel.price, panel, label_reach(horizon, entry), calendar)
    returns /= bought
    returns -= 1
    return returns


def member_returns(
    panel: Panel, data: ResolvedData, limit: float | None
) -> tuple[Float[np.ndarray, "dates stocks"], Float[np.ndarray, "dates stocks"]]:
    """The forward returns of each bar's members; and those of them that could be entered."""
    returns = forward_returns(panel, data.horizon, data.calendar, data.entry)
    returns[~panel.in_universe] = np.nan
    entered = can_enter(panel, data.entry, limit, data.calendar)
    return returns, returns if entered.all() else np.where(entered, returns, np.nan)


def can_enter(
    panel: Panel, entry: str, limit: float | None, calendar: str | None = "shared"
) -> Bool[np.ndarray, "dates stocks"]:
    """Whether an order made as of each bar is filled where its label starts."""
    if entry == "close":
        return ~at_limit(panel, limit)
    stuck = halted(panel) | at_limit(panel, limit, "open" if entry == "next_open" else "close")
    return _later(stuck, panel, 1, calendar) == 0


def _later(
    values: np.ndarray, panel: Panel, bars: int, calendar: str | None
) -> Float[np.ndarray, "dates stocks"]:
    if calendar != "own":
        later = np.full(values.shape, np.nan)
        later[: max(len(values) - bars, 0)] = values[bars:]
        return later
    padded = np.vstack([values, np.full((1, len(panel.symbols)), np.nan)])
    end = np.minimum(bars_ahead(panel, bars, calendar), len(panel.dates))
    return np.take_along_axis(padded, end, axis=0)
