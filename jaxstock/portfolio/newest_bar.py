"""Reasons not to trade on a panel's newest bar."""

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxstock.data.features.trailing import last_return
from jaxstock.data.panel import Panel, stamp
from jaxstock.errors import listing

# A little less than the smallest usual split, three for two.
SPLIT = 1.42
# A long weekend, with a day to spare.
OLDEST = pd.Timedelta(days=5)

Chosen = Bool[np.ndarray, " stocks"]


def doubts(panel: Panel, involved: Chosen, today: pd.Timestamp | None = None) -> list[str]:
    """Signs that the bar is old, incomplete or repeated, or that a split is not adjusted for.

    Only the prices of the `involved` symbols, which are held or ordered, are checked for splits.
    """
    bar, found = f"The newest bar, {stamp(panel.dates[-1])},", []
    if today is not None and (age := today - panel.dates[-1]) > max(OLDEST, 2 * panel.bar_size):
        found.append(f"{bar} is {age.days:,} days old.")
    if len(panel.dates) < 2:
        return found
    priced = (np.isfinite(panel.price[-6:]) & panel.in_universe[-6:]).sum(axis=1)
    if priced[-1] < (usual := np.median(priced[:-1])) / 2:
        found.append(
            f"{bar} has prices for {priced[-1]:,} symbols, against {usual:,.0f} before it."
        )
    moves = last_return(panel.price)[-6:]
    still = (moves == 0).sum(axis=1) / np.maximum(np.isfinite(moves).sum(axis=1), 1)
    if still[-1] > 0.9 and still[-1] - np.median(still[:-1]) > 0.3:
        found.append(f"{bar} repeats the last price of {still[-1]:.0%} of its symbols.")
    jumped = involved & (np.abs(np.log1p(moves[-1])) > np.log(SPLIT))
    if jumped.any():
        named = listing(f"{panel.symbols[i]} ({moves[-1, i]:+.0%})" for i in np.flatnonzero(jumped))
        found.append(f"{bar} has a likely split or a bad price: {named}.")
    return found


def share_changes(panel: Panel, held: Chosen) -> list[str]:
    """A note on splits that the prices do adjust for, since the holdings may not."""
    factor = last_return(panel.price / np.where(panel["close"] > 0, panel["close"], np.nan))[-1]
    split = held & (np.abs(np.log1p(factor)) > 0.1)
    names = listing(np.array(panel.symbols)[split])
    note = f"Split or paid out on the newest bar: {names}. Check that the holdings allow for it."
    return [note] * bool(split.any())
