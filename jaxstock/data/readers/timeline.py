"""One calendar for the stamps of all files."""

import numpy as np
import pandas as pd

from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.day_order import DAY, NONE, Times, weekdays

_HOUR = DAY // 24

Offsets = tuple[tuple[int, int], ...]


def bar_times(parts: list[Bars]) -> tuple[list[Times], Offsets, tuple[str, ...]]:
    """The time under which each part's stamps are filed, that clock's `utc_offsets`, and notes.

    A daily or longer bar keeps its local date. Shorter bars keep their local time, unless that
    would put them out of order.
    """
    local = [part.stamps.local for part in parts]
    zoned = all((part.stamps.offset != NONE).all() for part in parts)
    offset = np.concatenate([part.stamps.offset for part in parts[: None if zoned else 1]])
    offsets = _changes(np.concatenate(local), offset) if zoned else ()
    timed = [bool((times % DAY).any()) for times in local]
    if not any(timed):
        return local, offsets, ()
    if _is_daily(parts):
        early = [
            t and _is_day_early(p, times) for p, t, times in zip(parts, timed, local, strict=True)
        ]
        days = [(p.stamps.local // DAY + late) * DAY for p, late in zip(parts, early, strict=True)]
        note = "Daily bars stamped Sunday to Thursday evening in UTC were dated to the next day."
        return (days, (), (note,)) if any(early) else (days, offsets, ())
    if zoned and not _keeps_order(np.concatenate(local), offset):
        note = (
            "Times are in UTC, because the local clocks differ between symbols or repeat an hour."
        )
        return [part.stamps.local - part.stamps.offset for part in parts], ((0, 0),), (note,)
    return local, offsets, ()


def _changes(local: Times, offset: Times) -> Offsets:
    """Where the offset changes. Of a day's several zones the easternmost is safe: it is latest."""
    if (offset == offset[0]).all():
        return ((0, int(offset[0])),)
    leads = pd.Series(offset).groupby(local).max()
    leads = leads[leads.diff() != 0]
    return tuple((int(time - lead), int(lead)) for time, lead in leads.items())


def _is_daily(parts: list[Bars]) -> bool:
    """Whether a symbol's next bar is mostly on another day."""
    steps = same_day = 0
    for part in parts[:: max(1, len(parts) // 200)]:
        rows = np.flatnonzero(np.isin(part.who, part.who[:: max(1, len(part.who) // 20)]))
        times = part.stamps.local[part.when[rows]]
        order = np.lexsort((times, part.who[rows]))
        times, who = times[order], part.who[rows][order]
        step = (np.diff(who) == 0) & (np.diff(times) > 0)
        steps += step.sum()
        same_day += (step & (np.diff(times // DAY) == 0)).sum()
    if not steps:  # A file for each bar.
        times = np.unique(np.concatenate([part.stamps.local[part.when[:1]] for part in parts]))
        steps, same_day = len(times), len(times) - len(np.unique(times // DAY))
    return bool(same_day <= steps / 4)


def _is_day_early(part: Bars, times: Times) -> bool:
    """Whether UTC stamps stand for midnight further east, so that Monday's bar falls on Sunday."""
    days = weekdays(times)
    in_utc = (part.stamps.offset[part.when[0]] == 0) and (times % DAY >= 11 * _HOUR).all()
    return bool(in_utc and (days == 6).any() and (days == 4).mean() < 0.02 and (days < 4).any())


def _keeps_order(local: Times, offset: Times) -> bool:
    if (offset == offset[0]).all():
        return True
    order = np.argsort(local - offset, kind="stable")
    return np.array_equal(np.sign(np.diff(local[order])), np.sign(np.diff((local - offset)[order])))
