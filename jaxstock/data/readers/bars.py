"""A table's cells as bars: a time stamp, a symbol and numbers for each row."""

import dataclasses
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pyarrow as pa
from jaxtyping import Float

from jaxstock.data.panel import STANDARD_FIELDS
from jaxstock.data.readers import keys, limits, names, vocabulary
from jaxstock.data.readers.cells import (
    Column,
    as_text,
    compacted,
    encode,
    labels,
    side_by_side,
    stack,
)
from jaxstock.data.readers.dates import Stamps, parse_dates
from jaxstock.data.readers.day_order import NONE
from jaxstock.data.readers.decimal_mark import decimal_marks
from jaxstock.data.readers.keys import Codes, Rows
from jaxstock.data.readers.layout import Layout
from jaxstock.data.readers.numerals import parse_numbers
from jaxstock.data.readers.options import NoTableError, Options
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError, listing

SPLITS = ("train", "valid", "test")

Fields = Mapping[str, Float[np.ndarray, " rows"]]
Kind = Literal["named", "bare", "adjusted"]


@dataclass(frozen=True, eq=False)
class Bars:
    """The rows of one table.

    Attributes:
        when: Each row's position in `stamps`.
        symbols: A blank one is left to the file's name or, in other dated data, stands for all.
        who: Each row's position in `symbols`, and in `groups` and `ids` where there are any.
        ids: The permanent number or the code beside each symbol.
        permanent: Whether those never change.
        decimal: The mark, if it was proven.
        kind: Whether the header names the close, says nothing, or names only an adjusted one.
        unit: That of returns in place of closes.
        unpriced: The rows without a close that have values in the user's own fields.
    """

    name: str
    stamps: Stamps
    when: Codes
    symbols: list[str]
    who: Codes
    fields: Fields
    groups: Sequence[str] = ()
    ids: Sequence[str] = ()
    permanent: bool = False
    notes: tuple[str, ...] = ()
    decimal: str | None = None
    kind: Kind = "named"
    unit: str | None = None
    unpriced: "Bars | None" = None

    @property
    def times(self) -> Codes:
        """Each row's stamp on the local clock."""
        return self.stamps.local[self.when]

    def take(self, rows: Rows | Codes) -> "Bars":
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
            groups=self.groups and [self.groups[i] for i in symbols],
            ids=self.ids and [self.ids[i] for i in symbols],
        )


def read_bars(table: Table, layout: Layout, options: Options) -> Bars:
    bars, written = _all_rows(table, layout, options)
    when, who, notes = bars.when, bars.who, list[str]()
    value = options.value if options.value in bars.fields else next(iter(bars.fields), "")
    priced = _has_any(bars, list(bars.fields) if options.value == "extra" else [value])
    readable = bars.stamps.local != NONE
    dated = np.ones(len(when), bool) if readable.all() else readable[when]
    keep = dated & priced
    if (undated := priced & ~dated).any():
        notes.append(_undated(table, written, when[undated], options))
    nameless = np.array([not s for s in bars.symbols]) & [not i for i in bars.ids or [""]]
    if "symbol" in layout.keys and options.value != "extra" and nameless.any():
        unnamed = keep & nameless[who]
        notes += [f"{unnamed.sum():,} rows without a symbol were left out."] * bool(unnamed.any())
        keep &= ~unnamed
    if not keep.any():
        wanted = "number" if options.value == "extra" else value
        raise NoTableError(f"{table.name}: found no rows with a date and a {wanted}.")
    if "board" in layout.keys:
        # A company's bonds have its ticker, and codes of their own.
        tickers = np.unique(bars.symbols, return_inverse=True)[1][who]
        other = keys.on_other_board(table.columns[layout.keys["board"]], when, tickers, keep)
        notes += ["of a symbol's several boards, the most common was read."] * bool(other.any())
        keep &= ~other
    if "group" in layout.keys and len(layout.blocks) == 1:
        cells = table.columns[layout.keys["group"]]
        groups = keys.first_groups(cells, who, len(bars.symbols), keep, bars.times)
        bars = dataclasses.replace(bars, groups=groups)
    own = [name for name in bars.fields if name not in (*STANDARD_FIELDS, value)]
    unpriced = None
    if (
        options.value == "close"
        and not priced.all()
        and (rest := dated & ~priced & _has_any(bars, own)).any()
    ):
        unpriced = dataclasses.replace(bars, fields={n: bars.fields[n] for n in own}).take(rest)
    said = (*bars.notes, *(f"{table.name}: {note}" for note in notes))
    bars = dataclasses.replace(bars, notes=said, unpriced=unpriced)
    if "period" in layout.keys:  # Of the periods published on one day, the newest comes last.
        codes, periods = encode(table.columns[layout.keys["period"]])
        order = np.argsort(parse_dates(periods, table, options).local[codes], kind="stable")
        return bars.take(order[keep[order]])
    all_used = keep.all() and readable.all() and (all(bars.symbols) or len(bars.symbols) == 1)
    return bars if all_used else bars.take(keep)


def _all_rows(table: Table, layout: Layout, options: Options) -> tuple[Bars, pa.Array]:
    """Every row, whether or not it is a bar, and its stamps as they were written."""
    cells = _field_cells(table, layout)
    marks, decimal = decimal_marks(table, cells, options)
    (when, stamps, written), (who, symbols, ids), *values = side_by_side(
        len(table.columns[0]),
        partial(keys.read_stamps, table, layout, options),
        partial(keys.read_symbols, table, layout),
        *(partial(parse_numbers, column, marks[name]) for name, column in cells.items()),
    )
    parsed = dict(zip(cells, values, strict=True))
    fields, notes = _checked_fields(table, cells, parsed, (stamps.local != NONE)[when], marks)
    if "split" in layout.keys:
        fields |= _splits(table.columns[layout.keys["split"]])
    if "item" in layout.keys:
        fields = _by_item(table, table.columns[layout.keys["item"]], fields)
    if options.value == "score" and "rank" in fields:
        fields["score"] = -fields.pop("rank")
    if options.value != "close" or options.returns:
        stamps = stamps.at_month_ends()
    close = next(iter(layout.blocks.values())).get("close")
    adjusted = close is not None and names.role(table.header[close]) == "adj_close"
    number = table.header[layout.keys["id"]] if ids else ""
    bars = Bars(
        *(table.name, stamps, when, symbols, who, fields),
        ids=ids,
        permanent=names.rank_among(number, vocabulary.PERMANENT_IDS) is not None,
        notes=(*table.notes, *layout.notes, *stamps.notes, *(f"{table.name}: {n}" for n in notes)),
        decimal=decimal,
        kind="bare" if layout.bare else "adjusted" if adjusted else "named",
        unit=None if close is None else _unit(table, close, options.returns),
    )
    return bars, written


def _has_any(bars: Bars, fields: Sequence[str]) -> Rows:
    found = np.zeros(len(bars.when), bool)
    for name in fields:
        found |= ~np.isnan(bars.fields[name])
    return found


def _unit(table: Table, column: int, given: str | None) -> str | None:
    """The unit of returns, as far as the user, the cells or their header say it."""
    name = table.header[column]
    if given and any("%" in cell for cell in table.sample(column)):
        return "percent"
    if given != "auto":
        return given
    return "percent" if "%" in name else "log" if "log" in name.lower() else given


def _by_item(table: Table, items: Column, fields: Fields) -> dict[str, Float[np.ndarray, " rows"]]:
    """A field for each of the names that a column gives to the one column of values."""
    codes, written = labels(items)
    limits.check_sheet(table.name, len(codes), len(written))
    return {
        item: np.where(codes == code, values, np.nan)
        for values in fields.values()
        for code, item in enumerate(written)
        if item
    }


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
