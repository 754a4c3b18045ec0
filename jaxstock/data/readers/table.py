"""A table of cells, whatever file it came from, and where its header ends."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from jaxstock.data.readers import names
from jaxstock.data.readers.cells import Column, as_text
from jaxstock.data.readers.numerals import is_missing, is_number, ratio
from jaxstock.data.readers.spelling import is_clock, is_date

TOP_ROWS = 120  # Titles and headers end within these.
SAMPLE = 40  # Cells that are looked at to tell what a row or a column holds.
_VOTERS = 9


@dataclass(frozen=True, eq=False)
class Table:
    """The rows above the data as text, and the data as columns.

    Attributes:
        name: The file, and the sheet if it has several.
        head: Titles and header rows, each at least as wide as `columns`.
        text: The file itself, if it is text, to find a cell's line in.
        delimiter: Its separator.
    """

    name: str
    head: Sequence[Sequence[str]]
    columns: Sequence[Column]
    notes: tuple[str, ...] = ()
    text: bytes = b""
    delimiter: str = ""
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    @cached_property
    def header(self) -> Sequence[str]:
        """The row that names the columns, or blanks."""
        best = header_row(self.head)
        if best is not None:
            return self.head[best]
        filled = [sum(map(bool, row)) for row in self.head]
        # A title fills one cell, and a header all but the date's.
        needed = max(1, (len(self.columns) + 1) // 2, max(filled, default=0) - 1)
        full = [row for row, count in zip(self.head, filled, strict=True) if count >= needed]
        full = [row for row in full if any(row[1:])]
        # Of several rows, the one labelled as symbols or as the header; else the most like symbols.
        labelled = [row for row in full if names.role(row[0]) == "symbol"]
        labelled = labelled or [row for row in full if names.role(row[0]) in ("date", "time")]
        rows = labelled or full[::-1] or [[""] * len(self.columns)]
        return max(rows, key=lambda row: sum(map(names.is_ticker, row[1:SAMPLE])))

    def sample(self, column: int) -> list[str]:
        """A column's first cells that hold something."""
        if column not in self._samples:
            cells = self.columns[column]
            found = _filled(cells.slice(0, SAMPLE))
            if not found and len(cells) > SAMPLE:
                found = _filled(pc.unique(cells.drop_null()).slice(0, SAMPLE))
            self._samples[column] = found
        return self._samples[column]

    def holds_numbers(self, column: int) -> bool:
        kind = self.columns[column].type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind):
            return self.columns[column].null_count < len(self.columns[column])
        return mostly([is_number(cell) for cell in self.sample(column)[:_VOTERS]])

    def holds_dates(self, column: int) -> bool:
        return mostly([is_date(cell) for cell in self.sample(column)[:_VOTERS]])

    @cached_property
    def date_columns(self) -> list[int]:
        """Columns of dates that cannot be numbers. A terminal gives each symbol its own."""
        dated = (i for i in range(len(self.columns)) if any(map(is_date, self.sample(i)[:1])))
        return [
            i for i in dated if names.role(self.header[i]) == "date" or not self.holds_numbers(i)
        ]

    def quote(self, cell: str) -> str:
        """A cell for a message, with its line if that is known."""
        pattern = rb"(?<![\w.])" + re.escape(cell.encode()) + rb"(?![\w.])"
        found = re.search(pattern, self.text) if cell else None
        line = self.text.count(b"\n", 0, found.start()) + 1 if found else None
        return f'line {line:,}: "{cell[:60]}"' if line else f'"{cell[:60]}"'


def mostly(truths: Sequence[bool]) -> bool:
    return any(truths) and 2 * sum(truths) >= len(truths)


def header_row(rows: Sequence[Sequence[str]]) -> int | None:
    """The row that names the most roles, a price or score among them."""
    best, most = None, 0
    for index, row in enumerate(rows):
        cells = [cell for cell in row[: 5 * SAMPLE] if cell]
        roles = [role for cell in cells if not cell[-1].isdigit() and (role := names.role(cell))]
        valued = {"close", "adj_close", "score"}.intersection(roles)
        # Among many tickers, one or two may spell a field; so may a title or a row's label.
        telling = len(set(roles)) > 2 or 3 * len(roles) >= len(cells)
        label_only = names.role(row[0] if row else "") in valued and len(roles) == 1
        if valued and telling and not label_only and len(set(roles)) + len(roles) > most:
            best, most = index, len(set(roles)) + len(roles)
    return best


def first_data_row(rows: Sequence[Sequence[str]]) -> int | None:
    """The first row below the titles and headers, if any row holds data."""
    top = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    header = header_row([row if not _is_data(row) else [] for row in rows[: top + SAMPLE // 2]])
    below = range(0 if header is None else header + 1, len(rows))
    dated = Counter(
        column
        for index in below[max(0, top - below.start) :][: SAMPLE // 2]
        for column, cell in enumerate(rows[index][:SAMPLE])
        if is_date(cell)
    )
    most = max(dated.values(), default=0)
    column = min((c for c, count in dated.items() if 2 * count > most), default=None)
    for index in below:
        row = rows[index]
        if column is not None and column < len(row) and is_date(row[column]) and _is_data(row):
            return index
        # A row whose date is absent or damaged is data all the same, and must not go unnoticed.
        if (header is not None or index > 0) and _has_prices(row, under_header=header is not None):
            return index
    # Dates of an unknown spelling. Numeric tickers are told from data by their row's label.
    unlabelled = (i for i in below if rows[i] and not names.role(rows[i][0]))
    return next((i for i in unlabelled if any(map(is_number, rows[i][:SAMPLE]))), None)


def heading(rows: Sequence[Sequence[str]], width: int) -> list[list[str]]:
    """The rows above the data, padded to `width`, without comments and dates that lack a bar."""
    kept = [row for row in rows if any(row)]
    kept = [row for row in kept[:-1] if not row[0].startswith("# ")] + kept[-1:]
    kept = [r for r in kept if not (is_date(r[0]) and r[1:] and all(map(is_missing, r[1:])))]
    return [[*row, *[""] * (width - len(row))] for row in kept]


def _is_data(row: Sequence[str]) -> bool:
    """Whether a row has a date and, apart from it, a number."""
    date = next((i for i, cell in enumerate(row[:SAMPLE]) if is_date(cell)), None)
    others = (cell for i, cell in enumerate(row) if i != date)
    return date is not None and any(is_number(cell) or _is_split(cell) for cell in others)


def _is_split(cell: str) -> bool:
    return ratio(cell) is not None and not is_clock(cell) and not is_date(cell)


def _has_prices(row: Sequence[str], under_header: bool) -> bool:
    """Whether a row's numbers are values, and not tickers such as 7203 or part of a title."""
    numbers = [cell for cell in row[:SAMPLE] if is_number(cell)]
    if not numbers or names.role(row[0]) in ("symbol", "date", "time"):
        return False
    dated = row[0][:1].isdecimal()
    unlike_codes = any(len(cell) < 3 or not cell.isalnum() for cell in numbers)
    return (dated or unlike_codes) if under_header else (dated and unlike_codes)


def _filled(cells: Column) -> list[str]:
    stripped = (cell.strip() for cell in as_text(cells).to_pylist() if cell)
    return [cell for cell in stripped if not is_missing(cell)]
