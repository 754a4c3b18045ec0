"""Who may be ranked on each bar."""

import numpy as np
from jaxtyping import Bool, Int

from jaxstock.data.excerpts import alike, tiles
from jaxstock.data.features.trailing import mean
from jaxstock.data.panel import Panel, without_empty_bars
from jaxstock.errors import JaxstockError

# Traded value is averaged over this many bars.
TRADED_BARS = 60


def most_traded(panel: Panel, count: int) -> Panel:
    """The panel whose members are the `count` with the highest trailing traded value.

    They are chosen among those that are members already, and have a price on the bar.
    """
    if "volume" not in panel.fields:
        raise JaxstockError("--data.most-traded needs a volume column, and these prices have none.")
    value, members = np.zeros(panel.shape), np.zeros(panel.shape, bool)
    for stocks in tiles(*panel.shape[::-1]):
        own = np.s_[:, stocks]
        traded = mean(panel["close"][own] * panel["volume"][own], TRADED_BARS)
        ranked = panel.in_universe[own] & np.isfinite(panel.price[own]) & (traded > 0)
        np.copyto(value[own], traded, where=ranked)
    for bars in tiles(*panel.shape):
        least = np.sort(value[bars], axis=1)[:, -min(count, len(panel.symbols)), None]
        above, level = value[bars] > least, (value[bars] == least) & (least > 0)
        # Of equal values, the first symbols fill the seats that are left.
        left = count - above.sum(axis=1, keepdims=True)
        members[bars] = above | (level & (level.cumsum(axis=1) <= left))
    return alike(panel, members=members)


def ever_members(panel: Panel) -> Panel:
    """The panel without the symbols that never are members, and the bars that only they have."""
    if panel.members is None or (kept := panel.members.any(axis=0)).all() or not kept.any():
        return panel
    return without_empty_bars(panel.select(np.array(panel.symbols, object)[kept].tolist()))


def seats(cells: Bool[np.ndarray, "dates stocks"], count: int) -> Int[np.ndarray, "dates seats"]:
    """Each bar's marked stocks, in order, and then others until there are `count`."""
    taken = np.empty((len(cells), min(count, cells.shape[1])), np.int32)
    for bars in tiles(*cells.shape):
        taken[bars] = np.argsort(~cells[bars], axis=1, kind="stable")[:, :count]
    return taken
