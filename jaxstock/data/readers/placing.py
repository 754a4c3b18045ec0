"""Where another source's rows belong in a Panel: whose they are, and the time on its clock."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxstock.data.panel import Panel
from jaxstock.data.readers.day_order import DAY, Times
from jaxstock.data.readers.symbols import matches, positions

Positions = Int[np.ndarray, " rows"]


def known_names(panel: Panel, written: Sequence[str]) -> dict[str, str]:
    """The symbol or alias that each name stands for."""
    return matches(written, all_names(panel))


def all_names(panel: Panel) -> Sequence[str]:
    return [*dict.fromkeys([*panel.symbols, *panel.aliases])] if panel.aliases else panel.symbols


def current(panel: Panel, name: str) -> str:
    """A symbol as it is, and for an alias the symbol that it meant last."""
    listed = panel.aliases.get(name, ())
    return name if not listed or name in panel.symbols else listed[-1][1]


def columns_of(
    panel: Panel, names: Sequence[str | None], who: Positions, times: Times
) -> Positions:
    """Each row's column, or -1. A ticker means the company that bore it at the row's time.

    `names` are symbols or aliases, and `who` is each row's position among them.
    """
    position = positions(tuple(panel.symbols))
    bearers = [panel.aliases.get(name or "") or [("", name or "")] for name in names]
    columns = np.array([position.get(listed[0][1], -1) for listed in bearers], np.int64)[who]
    changed = np.flatnonzero(np.array([len(listed) > 1 for listed in bearers])[who])
    for code, own in pd.Series(changed).groupby(who[changed]):
        rows, listed = own.to_numpy(), bearers[code]
        starts = [pd.Timestamp(start).as_unit("ns").value for start, _ in listed[1:]]
        choices = np.array([position.get(symbol, -1) for _, symbol in listed])
        columns[rows] = choices[np.searchsorted(starts, times[rows], side="right")]
    return columns


def on_clock(panel: Panel, instants: Times) -> Times:
    """Instants in UTC on the clock of a panel that has `utc_offsets`."""
    starts, leads = np.array(panel.utc_offsets, np.int64).T
    return instants + leads[np.maximum(np.searchsorted(starts, instants, side="right") - 1, 0)]


def is_intraday(panel: Panel) -> bool:
    return bool((np.diff(panel.dates.asi8 // DAY) == 0).any())


def names_months(panel: Panel) -> bool:
    """Whether every bar is dated to the first of a month. Such a date stands for all of it."""
    return len(panel.dates) > 1 and bool((panel.dates.day == 1).all()) and not is_intraday(panel)
