"""A table's cells as bars: a time stamp, a symbol and numbers for each row."""

import dataclasses
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Bool, Float, Int

from jaxstock.data.panel import STANDARD_FIELDS
from jaxstock.data.readers import dates, filenames, names
from jaxstock.data.readers.cells import (
    Column,
    as_text,
    compacted,
    encode,
    labels,
    side_by_side,
    stack,
)
from jaxstock.data.readers.dates import Stamps
from jaxstock.data.readers.day_order import DAY, NONE
from jaxstock.data.readers.decimal_mark import decimal_marks
from jaxstock.data.readers.layout import Layout
from jaxstock.data.readers.numerals import is_missing, parse_numbers
from jaxstock.data.readers.options import NoTableError, Options
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError, listing

SPLITS = ("train", "valid", "test")

Codes = Int[np.ndarray, " rows"]
Rows = Bool[np.ndarray, " rows"]


@dataclass(frozen=True, eq=False)
class Bars:
    """The rows of one table. `when` and `who` are positions in `stamps` and `symbols`.

    A blank symbol is one that the file's name must give. `decimal` is the mark, if it was proven.
    """

    name: str
    stamps: Stamps
    when: Codes
    symbols: list[str]
    who: Codes
    fields: Mapping[str, Float[np.ndarray, " rows"]]
    groups: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    decimal: str | None = None

    def take(self, rows: Rows) -> "Bars":
        """These rows, with only the stamps and symbols that they use."""
        (when, stamps), (who, symbols) = compacted(self.when[rows]), compacted(self.who[rows])
        local, offset = self.stamps.local[stamps], self.stamps.offset[stamps]
        return dataclasses.replace(
            self,
            stamps=dataclasses.replace(self.stamps, local=local, offset=offset),
            when=when,
            symbols=[self.symbols[i] for i in symbols],
            who=who,
            fields={name: values[rows] for name, values in self.fields.items()},
        )


def read_bars(table: Table, layout: Layout, options: Options) -> Bars:
    cells = _field_cells(table, layout)
    marks, decimal = decimal_marks(table, cells, options)
    (when, stamps, written), (who, symbols), *values = side_by_side(
        len(table.columns[0]),
        partial(_stamps, table, layout, options),
        partial(_symbols, table, layout),
        *(partial(parse_numbers, column, marks[name]) for name, column in cells.items()),
    )
    parsed = dict(zip(cells, values, strict=True))
    value = options.value if options.value in parsed else next(iter(parsed))
    priced = ~np.isnan(parsed[value][0])
    readable = stamps.local != NONE
    dated = np.ones(len(when), bool) if readable.all() else readable[when]
    fields, notes = _checked_fields(table, cells, parsed, dated, marks)
    if "split" in layout.keys:
        fields |= _splits(table.columns[layout.keys["split"]])
    keep = dated & priced
    if (undated := priced & ~dated).any():
        notes.append(_undated(table, written, when[undated], options))
    if "symbol" in layout.keys and "" in symbols:
        unnamed = keep & np.array([not symbol for symbol in symbols])[who]
        notes += [f"{unnamed.sum():,} rows without a symbol were left out."] * bool(unnamed.any())
        keep &= ~unnamed
    if not keep.any():
        raise NoTableError(f"{table.name}: found no rows with a date and a {value}.")
    if "board" in layout.keys:
        other = _on_other_board(table.columns[layout.keys["board"]], when, who, keep)
        notes += ["of a symbol's several boards, the most common was read."] * bool(other.any())
        keep &= ~other
    first_groups = _groups(table, layout, who, keep, stamps, when)
    groups = {symbols[i]: group for i, group in first_groups.items()}
    notes = [*table.notes, *layout.notes, *stamps.notes, *(f"{table.name}: {n}" for n in notes)]
    bars = Bars(table.name, stamps, when, symbols, who, fields, groups, tuple(notes), decimal)
    return bars if keep.all() and readable.all() and all(symbols) else bars.take(keep)


def _field_cells(table: Table, layout: Layout) -> dict[str, Column]:
    """Each field's cells, one symbol's below another's."""
    blank = pa.chunked_array([pa.nulls(len(table.columns[0]))])
    blocks = layout.blocks.values()
    # A field of the user's that few symbols have would be stored for all.
    counts = Counter(name for block in blocks for name in block if name != "date")
    kept = [n for n, count in counts.items() if n in STANDARD_FIELDS or 2 * count > len(blocks)]
    if not kept:
        raise NoTableError(f"{table.name}: found no rows with a date and a number.")
    return {
        name: stack([table.columns[block[name]] if name in block else blank for block in blocks])
        for name in kept
    }


def _stamps(table: Table, layout: Layout, options: Options) -> tuple[Codes, Stamps, pa.Array]:
    """Each row's position among the distinct stamps, those stamps, and how they were written."""
    blocks = layout.blocks.values()
    if "date" not in layout.keys:
        when = np.zeros(len(table.columns[0]), np.int32)
        written = pa.array([filenames.date_of(table)])
    elif all("date" in block for block in blocks):
        when, written = encode(stack([table.columns[block["date"]] for block in blocks]))
    else:
        when, written = encode(table.columns[layout.keys["date"]])
        if "symbol" in layout.keys:
            when = _filled_down(when, written.is_null().to_numpy(False))
        when = np.tile(when, len(blocks))
    stamps = dates.parse_dates(written, table, options)
    if "time" not in layout.keys:
        return when, stamps, written
    when, stamps, days = _with_clock(table, layout, when, stamps)
    return when, stamps, written.take(days)


def _with_clock(
    table: Table, layout: Layout, when: Codes, stamps: Stamps
) -> tuple[Codes, Stamps, Codes]:
    """Each row's position among the pairs of date and time, those pairs, and each one's date."""
    codes, texts = labels(table.columns[layout.keys["time"]])
    clocks = dates.parse_clocks(texts)
    when, pairs = pd.factorize(when.astype(np.int64) * len(texts) + np.resize(codes, len(when)))
    day, time = np.divmod(pairs, len(texts))
    dated = stamps.local[day] != NONE
    if (unread := dated & (clocks.local[time] == NONE)).any():
        raise JaxstockError(
            f"{table.name}: cannot read the time ({table.quote(texts[time[unread][0]])})."
        )
    # The date column may carry the time as well.
    midnight = np.where(clocks.local[time] > 0, stamps.local[day] // DAY * DAY, stamps.local[day])
    local = np.where(dated, midnight + clocks.local[time], NONE)
    offset = np.where(clocks.offset[time] == NONE, stamps.offset[day], clocks.offset[time])
    return when, dataclasses.replace(stamps, local=local, offset=offset), day


def _filled_down(codes: Codes, blank: Bool[np.ndarray, " values"]) -> Codes:
    """Where a key is written once for a run of rows, as in merged cells, repeat it."""
    if not blank.any() or blank[codes[0]] or blank[codes].mean() < 0.45:
        return codes
    written = codes[~blank[codes]]
    if len(np.unique(written)) < len(written):
        return codes
    return codes[np.maximum.accumulate(np.where(blank[codes], 0, np.arange(len(codes))))]


def _symbols(table: Table, layout: Layout) -> tuple[Codes, list[str]]:
    if "symbol" not in layout.keys:
        who = np.arange(len(layout.blocks), dtype=np.int32).repeat(len(table.columns[0]))
        return who, list(layout.blocks)
    who, symbols = labels(table.columns[layout.keys["symbol"]])
    if broken := next((symbol for symbol in symbols if "\n" in symbol), None):
        raise JaxstockError(
            f"{table.name}: a quote is never closed ({table.quote(broken.splitlines()[0])})."
        )
    return _filled_down(who, np.array([not symbol for symbol in symbols])), symbols


def _checked_fields(
    table: Table,
    cells: Mapping[str, Column],
    parsed: Mapping[str, tuple[Float[np.ndarray, " rows"], list[str]]],
    dated: Rows,
    marks: Mapping[str, str],
) -> tuple[dict[str, Float[np.ndarray, " rows"]], list[str]]:
    """The fields, once it is sure that no number was lost. Words count as missing values."""
    fields, notes = {}, []
    for name, (values, unread) in parsed.items():
        if name in STANDARD_FIELDS:
            _check_repeated_headers(table, name, unread)
        if unread:
            in_bars = set(cells[name].filter(dated & np.isnan(values)).unique().to_pylist())
            unread = [cell.strip() for cell in unread if cell in in_bars]
        garbled = [cell for cell in unread if "\n" in cell or _is_garbled(cell)]
        if garbled and name in (*STANDARD_FIELDS, "score"):
            raise JaxstockError(
                f'{table.name}: the {name} is not a number with the decimal mark "{marks[name]}" '
                f"({table.quote(garbled[0])}). Mend it, or pass --data.decimal."
            )
        if len(unread) > 20 and name not in (*STANDARD_FIELDS, "score"):
            continue  # Text after all.
        if unread:
            notes.append(f"text in {name} counts as missing: {listing(map(repr, unread), 3)}.")
        fields[name] = values
    return fields, notes


def _splits(cells: Column) -> dict[str, Float[np.ndarray, " rows"]]:
    """Each row's position in `SPLITS`, if the column names nothing else."""
    codes, written = labels(cells)
    found = [
        next((i for i, split in enumerate(SPLITS) if name.lower().startswith(split[:3])), np.nan)
        for name in written
    ]
    known = all(not np.isnan(i) or not name for i, name in zip(found, written, strict=True))
    return {"split": np.array(found, float)[codes]} if known else {}


def _is_garbled(cell: str) -> bool:
    """Whether text is a number gone wrong, and not a remark such as "0.25 Dividend"."""
    return re.search(r"\d", cell) is not None and not re.search(r"[^\W\d]{4}", cell)


def _check_repeated_headers(table: Table, field: str, words: list[str]) -> None:
    """Files that were joined repeat their header. That is harmless unless its order changes."""
    for word in words:
        if word in table.header and (role := names.role(word)) and role not in (field, "adj_close"):
            raise JaxstockError(
                f"{table.name}: a later header has {word!r} in the column of the {field}. "
                "Keep the parts in separate files."
            )


def _undated(table: Table, written: pa.Array, codes: Codes, options: Options) -> str:
    """The note for rows of totals and the like. A date that cannot be read is an error."""
    texts = [text or "" for text in as_text(written.take(np.unique(codes))).to_pylist()]
    for text in texts:
        if re.search(r"\d", text) and (len(codes) > 5 or not re.search(r"[^\W\d]{5}|:\D", text)):
            given = f' as "{options.date_format}"' if options.date_format else ""
            raise JaxstockError(
                f"{table.name}: cannot read the date{given} ({table.quote(text.strip())}). "
                'Mend it, or pass its format, such as --data.date-format "%d/%m/%Y".'
            )
    examples = listing(map(repr, texts), 3)
    return f"{len(codes):,} rows with numbers but no date were left out ({examples})."


def _groups(
    table: Table, layout: Layout, who: Codes, rows: Rows, stamps: Stamps, when: Codes
) -> dict[int, str]:
    """Each symbol's group on its first bar that has one. A later one would be hindsight."""
    if "group" not in layout.keys or len(layout.blocks) > 1:
        return {}
    codes, groups = labels(table.columns[layout.keys["group"]])
    rows = rows & np.array([not is_missing(group) for group in groups])[codes]
    first = pd.Series(stamps.local[when[rows]], codes[rows]).groupby(who[rows]).idxmin()
    return {symbol: groups[group] for symbol, group in first.items()}


def _on_other_board(boards: Column, when: Codes, who: Codes, rows: Rows) -> Rows:
    """Rows, such as block deals, whose symbol and date have another on a more common board."""
    codes = encode(boards)[0]
    standing = (-np.bincount(codes)).argsort(kind="stable")[::-1].argsort()
    own = np.where(rows, np.resize(np.take(standing, codes), len(rows)), -1)
    return rows & (own < pd.Series(own).groupby([when, who]).transform("max").to_numpy())
