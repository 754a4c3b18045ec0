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
    def _cells(self) -> tuple[Int[np.ndarray, " bars"], ...]:
        return np.nonzero(np.ascontiguousarray(self.panel.present.T))

    @property
    def column(self) -> Int[np.ndarray, " bars"]:
        return self._cells[0]

    @property
    def row(self) -> Int[np.ndarray, " bars"]:
        return self._cells[1]

    @cached_property
    def first(self) -> Marks:
        """Each symbol's first bar."""
        return np.diff(self.column, prepend=-1) != 0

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
        return ~self.first & ((np.diff(self.row, prepend=0) > 1) | np.r_[False, skips][self.row])

    def of(self, field: Field) -> Values:
        return field.T[self.panel.present.T]

    def spread(self, values: Values) -> Field:
        """The inverse of `of`."""
        field = np.full(self.panel.shape, np.nan)
        field.T[self.panel.present.T] = values
        return field

    def before(self, values: Values) -> Values:
        """The value on the symbol's previous bar."""
        return np.where(self.first, np.nan, np.roll(values, 1))

    def carried(self, values: Values) -> Values:
        """The symbol's last value that is known."""
        known = np.where(self.first | ~np.isnan(values), np.arange(len(values)), 0)
        return values[np.maximum.accumulate(known)]

    def total(self, values: Values | Marks) -> Float[np.ndarray, " stocks"]:
        """Each symbol's sum."""
        return np.bincount(self.column, values, len(self.panel.symbols))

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
    values = sample(values[np.isfinite(values)])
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
