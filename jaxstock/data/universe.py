"""Who may be ranked on each bar."""

import dataclasses

import numpy as np
from jaxtyping import Bool, Int

from jaxstock.data.features.trailing import mean
from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError

# Traded value is averaged over this many bars.
TRADED_BARS = 60


def most_traded(panel: Panel, count: int) -> Panel:
    """The panel whose members are the `count` with the highest trailing traded value.

    They are chosen among those that are members already, and have a price on the bar.
    """
    if "volume" not in panel.fields:
        raise JaxstockError("--data.most-traded needs a volume column, and these prices have none.")
    value = mean(np.where(panel.present, panel["close"] * panel["volume"], np.nan), TRADED_BARS)
    value = np.where(panel.in_universe & np.isfinite(panel.price) & (value > 0), value, 0)
    members = np.zeros(panel.shape, bool)
    np.put_along_axis(members, np.argsort(-value, axis=1, kind="stable")[:, :count], True, axis=1)
    return dataclasses.replace(panel, members=members & (value > 0))


def ever_members(panel: Panel) -> Panel:
    """The panel without the symbols that never are members, and the bars that only they have."""
    if panel.members is None or (kept := panel.members.any(axis=0)).all() or not kept.any():
        return panel
    panel = panel.select(np.array(panel.symbols, object)[kept].tolist())
    traded = panel.present.any(axis=1)
    return panel if traded.all() else panel.take(np.flatnonzero(traded))


def seats(cells: Bool[np.ndarray, "dates stocks"], count: int) -> Int[np.ndarray, "dates seats"]:
    """Each bar's marked stocks, in order, and then others until there are `count`."""
    return np.argsort(~cells, axis=1, kind="stable")[:, :count]
