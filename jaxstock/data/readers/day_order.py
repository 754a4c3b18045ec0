"""Whether 03/04/21 puts the day, the month or the year first. It is decided for a whole column."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxstock.data.readers import names, spelling
from jaxstock.data.readers.options import AmbiguousError
from jaxstock.data.readers.table import Table

DAY = 86_400 * 10**9
NONE = np.iinfo(np.int64).min  # No date, or no offset. As a datetime64 it is NaT.
_ORDERS = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first", "ym": "year and month"}

Times = Int[np.ndarray, " stamps"]


def read_days(
    days: Sequence[str], table: Table, usual: str | None
) -> tuple[Times, str | None, tuple[str, ...]]:
    """Each day's midnight; the order, if there was one to choose; and any notes on that choice."""
    fitting = _fitting(days)
    first = next(iter(fitting))
    readings = [spelling.readings(day) for day in days]
    if all(np.array_equal(fitting[first], other) for other in fitting.values()):
        order = first if len(fitting) == 1 else None
        mixed = order and any("any" in reading for reading in readings)
        note = f"{table.name}: dates are spelled in two ways; some were read {_ORDERS[first]}."
        return fitting[first], order, (note,) if mixed else ()
    if (
        "ym" in fitting
        and names.best_among(table.header[:12], "yyyymm, month, year month") is not None
    ):
        usual = "ym"
    if usual in fitting:
        return fitting[usual], usual, ()
    example = next(d for d, r in zip(days, readings, strict=True) if len(set(r.values())) > 1)
    order, *others = likely = _likely(fitting, example)
    if others:
        formats = " or ".join(f'"{_format(example, order)}"' for order in likely)
        raise AmbiguousError(
            f"{table.name}: the dates fit both {' and '.join(_ORDERS[order] for order in likely)} "
            f"({table.quote(example)}).\nPass --data.date-format {formats}.",
            days,
        )
    note = (
        f"Dates that fit more than one order were read {_ORDERS[order]}, "
        f'as "{_format(example, order)}". --data.date-format changes that.'
    )
    return fitting[order], order, (note,)


def shared_order(days: Sequence[str]) -> str | None:
    """The one order that suits the dates of several files, each of which leaves it open."""
    days = [day for day in dict.fromkeys(days) if spelling.readings(day)]
    fitting = {order: times for order, times in _fitting(days).items() if (times != NONE).all()}
    likely = _likely(fitting, days[0]) if days and fitting else []
    return likely[0] if len(likely) == 1 else None


def weekdays(times: Times) -> Times:
    """Monday is 0."""
    return (times // DAY + 3) % 7


def _fitting(days: Sequence[str]) -> dict[str, Times]:
    """The midnights under each of the orders that read the most days."""
    readings = [spelling.readings(day) for day in days]
    counts = {order: sum(order in reading for reading in readings) for order in _ORDERS}
    best = [order for order, count in counts.items() if count == max(counts.values())]
    if not counts[best[0]]:
        return dict.fromkeys(best, _midnights(readings, "any"))
    return {order: _midnights(readings, order) for order in best}


def _midnights(readings: list[dict[str, spelling.Day]], order: str) -> Times:
    parts = [reading.get(order) or reading.get("any") or (0, 0, 0) for reading in readings]
    year, month, day = np.array(parts, np.int64).reshape(-1, 3).T
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    return np.where(year > 0, (months.astype("M8[D]").view(np.int64) + day - 1) * DAY, NONE)


def _likely(fitting: dict[str, Times], example: str) -> list[str]:
    """The orders that remain when those that give no market's calendar are dropped."""
    days = {order: np.unique(times[times != NONE]) for order, times in fitting.items()}
    span = {order: int(times[-1] // DAY - times[0] // DAY) for order, times in days.items()}
    gaps = {order: np.diff(times // DAY) for order, times in days.items()}
    step = {order: np.median(gap) if len(gap) else 0 for order, gap in gaps.items()}
    next_year = pd.Timestamp.now().value + 366 * DAY
    tests: list[Callable[[str], bool]] = [
        # A day taken for a two-digit year may lie years ahead.
        lambda o: days[o][-1] < next_year,
        # Taken for days, months such as 201903 leave out all but the first twelve of each month.
        lambda o: o == "ym" and len(days[o]) > 12,
        lambda o: len(days[o]) >= 20 and bool((weekdays(days[o]) < 5).all()),
        lambda o: len(days[o]) >= 20 and step[o] <= 92 and gaps[o].max() <= 6 * step[o],
        # Days taken for years spread a week over years; taken for months, over less than one.
        lambda o: span[o] <= max(340, 3 * min(span.values())),
        # No country puts the month first with points between, or the year first by a month's name.
        lambda o: o != "mdy" and "." in example,
        lambda o: o == "dmy" and re.search(r"[^\W\d]{3}", example) is not None,
    ]
    likely = list(fitting)
    for test in tests:
        likely = [order for order in likely if test(order)] or likely
    return likely


def _format(example: str, order: str) -> str:
    """The strftime format of a date in this order."""
    year = "%Y" if re.search(r"(?<!\d)\d{4}(?!\d)|\d{7}", example) or order == "ym" else "%y"
    codes = [{"d": "%d", "m": "%m", "y": year}[letter] for letter in order]
    separator = re.search(r"\W+", example)
    return (separator[0] if separator else "").join(codes)
