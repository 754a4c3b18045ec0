"""The bar that a score is as of. Where that is in doubt, later is safe and earlier is a leak."""

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel, span, stamp
from jaxstock.data.readers.dates import month_ends
from jaxstock.data.readers.day_order import DAY, Times, weekdays
from jaxstock.data.readers.placing import Positions, is_intraday, names_months, on_clock
from jaxstock.errors import JaxstockError, listing

_HOLIDAYS = 10 * DAY  # The longest that markets usually close for.


def score_rows(scores: pd.DataFrame, panel: Panel) -> tuple[Positions, Times, list[str]]:
    """Each score's row or -1, how far its stamp lies from that bar, and notes."""
    times, timed, notes = _times(scores, panel)
    codes, stamps = pd.factorize(times, sort=True)
    bars = panel.dates.asi8
    if not is_intraday(panel):
        bars, stamps = bars // DAY * DAY, stamps // DAY * DAY
        rows = _daily_rows(stamps, bars, panel)
    elif timed:
        rows = _next_rows(stamps, bars, max(panel.bar_size.value, 4 * DAY))
    else:
        notes.append("The scores have dates and no times, so each counts from its day's last bar.")
        lasts = np.flatnonzero(np.diff(bars // DAY, append=bars[-1] // DAY + 1))
        days = _daily_rows(stamps, bars[lasts] // DAY * DAY, panel)
        rows, bars = np.where(days >= 0, lasts[days], -1), bars // DAY * DAY
    dates = pd.DatetimeIndex(stamps.view("M8[ns]"))
    if (rows < 0).all():
        raise JaxstockError(
            f"No date of the scores ({span(dates)}) is a bar of the prices "
            f"({span(panel.dates)}). Check the period, the bar size and the time zone of both."
        )
    distance = np.where(rows >= 0, np.abs(bars[rows] - stamps), 0)
    if len(moved := np.flatnonzero((distance > 0) & ~np.isin(rows, rows[distance == 0]))):
        examples = (f"{stamp(dates[i])} to {stamp(panel.dates[rows[i]])}" for i in moved)
        notes.append(f"Scores between bars were moved: {listing(examples, 2)}.")
    if len(strange := dates[rows < 0]):
        named = listing(map(stamp, strange), 3)
        notes.append(f"Left out the scores of {len(strange):,} date(s) without prices: {named}.")
    return rows[codes], distance[codes], notes


def _times(scores: pd.DataFrame, panel: Panel) -> tuple[Times, bool, list[str]]:
    """The scores' stamps on the prices' clock, whether they have a time of day, and notes."""
    dates = pd.DatetimeIndex(scores["date"]).as_unit("ns").asi8
    instants = pd.DatetimeIndex(scores.get("instant", scores["date"])).as_unit("ns")
    if instants.tz is not None and panel.utc_offsets:
        return on_clock(panel, instants.asi8), True, []
    if not is_intraday(panel):
        return dates, False, []
    times = dates if instants.tz else instants.asi8
    timed = bool((times % DAY).any())
    zoned = "scores" if instants.tz else "prices" if panel.utc_offsets else None
    note = (
        f"Only the {zoned} name a time zone, so stamps were matched as they are written. "
        "If the two are on different clocks, add the zone to both."
    )
    return times, timed, [note] if zoned and timed else []


def _daily_rows(days: Times, bars: Times, panel: Panel) -> Positions:
    """A date's own bar; the one before, if nothing can have traded since; or else the next."""
    before = np.searchsorted(bars, days, side="right") - 1
    earlier = bars[np.maximum(before, 0)]
    rows = _next_rows(days, bars, max(_HOLIDAYS, 1.2 * panel.bar_size.value))
    weekend = (weekdays(days) >= 5) & (days - earlier <= 3 * DAY)
    ends = month_ends(days)
    if names_months(panel):
        lag = 31 * DAY
        at_end = ends - days <= 3 * DAY
    else:  # A month's last bar, unless it is a weekly one, after which prices went on.
        weekly = 2 * DAY < panel.bar_size.value < 25 * DAY
        lag, at_end = 0 if weekly else _HOLIDAYS, ends == days
    month = at_end & (month_ends(earlier) == ends) & (days - earlier <= lag)
    return np.where((before >= 0) & ((earlier == days) | weekend | month), before, rows)


def _next_rows(times: Times, bars: Times, most: float) -> Positions:
    """The first bar at or after each time, if that is within the prices and no more than `most`."""
    rows = np.minimum(np.searchsorted(bars, times), len(bars) - 1)
    wait = bars[rows] - times
    return np.where((times >= bars[0]) & (wait >= 0) & (wait <= most), rows, -1)
