"""A Panel's bars in one row, each symbol's after another's, so that a halt hides no neighbour."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.data.panel import Panel, stamp
from jaxstock.data.readers.day_order import DAY

Values = Float[np.ndarray, " bars"]
Marks = Bool[np.ndarray, " bars"]
Field = Float[np.ndarray, "dates stocks"]

_SAMPLE = 20_000


@dataclass(frozen=True, eq=False)
class Moves:
    """The bars that have a close, and each one's move from its symbol's previous bar."""

    panel: Panel

    @cached_property
    def _present(self) -> Bool[np.ndarray, "stocks dates"]:
        return np.ascontiguousarray(self.panel.present.T)

    @cached_property
    def counts(self) -> Int[np.ndarray, " stocks"]:
        return np.count_nonzero(self._present, axis=1)

    @cached_property
    def starts(self) -> Int[np.ndarray, " symbols"]:
        """The position of each symbol's first bar, if it has one."""
        return (np.cumsum(self.counts) - self.counts)[self.counts > 0]

    @cached_property
    def column(self) -> Int[np.ndarray, " bars"]:
        return self.each(np.arange(len(self.counts), dtype=np.int32))

    @cached_property
    def row(self) -> Int[np.ndarray, " bars"]:
        rows = np.arange(len(self.panel.dates), dtype=np.int32)
        return np.broadcast_to(rows, self._present.shape)[self._present]

    @cached_property
    def close(self) -> Values:
        """NaN at or below zero."""
        close = self.of(self.panel["close"])
        return np.where(close > 0, close, np.nan)

    @cached_property
    def returns(self) -> Values:
        """Those of the close."""
        return self.close / self.before(self.close) - 1

    @cached_property
    def tick(self) -> float:
        """What the closes are rounded to."""
        return rounding(self.close)

    @cached_property
    def after_gap(self) -> Marks:
        """Bars before which their symbol was halted, or before which rows may be missing."""
        times, size = self.panel.dates.asi8, self.panel.bar_size.value
        if size == DAY:
            days = times.view("M8[ns]").astype("M8[D]")
            skips = np.busday_count(days[:-1], days[1:]) > 1
        else:
            skips = np.diff(times) > 1.5 * size
        gaps = np.r_[False, np.diff(self.row) > 1] | np.r_[False, skips][self.row]
        gaps[self.starts] = False
        return gaps

    def of(self, field: Field) -> Values:
        return field.T[self._present]

    def spread(self, values: Values) -> Field:
        """The inverse of `of`."""
        field = np.full(self.panel.shape, np.nan)
        field.T[self._present] = values
        return field

    def each(self, by_symbol: np.ndarray) -> np.ndarray:
        """Each symbol's value on all of its bars."""
        return by_symbol.repeat(self.counts)

    def before(self, values: Values) -> Values:
        """The value on the symbol's previous bar."""
        earlier = np.roll(values, 1)
        earlier[self.starts] = np.nan
        return earlier

    def carried(self, values: Values) -> Values:
        """The symbol's last value that is known."""
        known = np.where(np.isnan(values), 0, np.arange(len(values)))
        known[self.starts] = self.starts
        return values[np.maximum.accumulate(known)]

    def total(self, values: Values | Marks) -> Float[np.ndarray, " stocks"]:
        """Each symbol's sum."""
        sums = np.zeros(len(self.counts))
        sums[self.counts > 0] = np.add.reduceat(values, self.starts)
        return sums

    def name(self, bar: int | np.integer) -> tuple[str, str]:
        """A bar's symbol and date."""
        return self.panel.symbols[self.column[bar]], stamp(self.panel.dates[self.row[bar]])

    def example(self, marks: Marks, size: Values) -> str:
        """How many bars are marked, and the one with the largest `size`."""
        worst = " ".join(self.name(np.flatnonzero(marks)[np.abs(size[marks]).argmax()]))
        count = np.count_nonzero(marks)
        return f"{count:,} bars, such as {worst}" if count > 1 else f"1 bar, {worst}"


def sample(values: np.ndarray) -> np.ndarray:
    """Enough evenly spaced values to tell what all are like."""
    return values[:: max(1, len(values) // _SAMPLE)]


def rounding(values: Values) -> float:
    """The coarsest power of ten, from 1 down, of which nearly all values are multiples; or 0."""
    values = sample(values)[np.isfinite(sample(values))]
    for digits in range(7):
        scaled = values * 10**digits
        # Single precision is good to seven digits.
        whole = np.abs(scaled - scaled.round()) <= np.minimum(0.01, 1e-7 * np.abs(scaled))
        if 100 * np.count_nonzero(whole) >= 99 * len(values):
            return 10.0**-digits
    return 0.0


def noted(panel: Panel, *notes: str, **fields: Field) -> Panel:
    """The panel with these notes and fields added."""
    return replace(panel, notes=(*panel.notes, *notes), fields={**panel.fields, **fields})
