"""Which column of a table is the date, the time, the symbol and each field."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow.compute as pc

from jaxstock.data.panel import STANDARD_FIELDS
from jaxstock.data.readers import names, spelling, vocabulary
from jaxstock.data.readers.cells import encode, labels
from jaxstock.data.readers.options import NoCloseError, Options
from jaxstock.data.readers.positions import fields_by_value
from jaxstock.data.readers.table import SAMPLE, Table, mostly
from jaxstock.errors import listing

KEYS = ("date", "time", "symbol", "group", "board")
_ROWS = 200_000  # Enough to see whether dates repeat.
_VAGUE = ("id", "coin", "stock", "asset", "sym", "tic", "ric", "ma")
_BLANK = ("", "-", "NaN", "nan", "null", "NULL", "None", "N/A", "#N/A", "<NA>")
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}


def given_roles(table: Table, options: Options) -> dict[str, int]:
    """The columns that the user named, by their header or their position from 1."""
    known = (*KEYS, *STANDARD_FIELDS, "score")
    found = {}
    for role, name in options.columns.items():
        role, name = str(role), str(name)
        if name in known and role not in known:  # Given as for DataFrame.rename.
            role, name = name, role
        column = _find(table, name)
        if options.value == "extra" and (column is None or role not in KEYS or name.isdecimal()):
            continue  # It was meant for the prices.
        if column is None:
            raise NoCloseError(
                f"{table.name}: --data.columns names {name!r}, which is not among its columns: "
                f"{listing(filter(None, table.header), 20) or 'it has no header'}. "
                f"A position from 1 to {len(table.columns)} also serves."
            )
        found["group" if role in ("sector", "industry", "groups") else role] = column
    return found


def named(table: Table, role: str) -> list[int]:
    """The columns whose names stand for a role, the best first."""
    matches = [(names.match(name), i) for i, name in enumerate(table.header[: len(table.columns)])]
    return [i for _, i in sorted((m.rank, i) for m, i in matches if m and m.role == role)]


def date_column(table: Table, options: Options) -> int | None:
    """The column that is named as dates and holds them; else one that does either."""
    candidates = named(table, "date") + named(table, "time")
    dated = [i for i in candidates if table.holds_dates(i) or _holds_short_dates(table, i)]
    if dated:
        return _finest(table, dated)
    if candidates and options.date_format:
        return candidates[0]
    # The label of the dates may stand in a header row of its own.
    labelled = options.date_format or any(names.role(row[0]) == "date" for row in table.head)
    unread = (i for i in [0] * bool(labelled) + named(table, "date") if table.sample(i))
    return next(chain(_unnamed_dates(table), unread), None)


def _unnamed_dates(table: Table) -> Iterator[int]:
    for column, name in enumerate(table.header[: len(table.columns)]):
        # A long number may be a volume or a turnover, unless it leads the row.
        leading = column < (1 if name else 3) or name in ("t", "d")
        free = names.role(name) != "volume" and (leading or not table.holds_numbers(column))
        if free and (column == 0 or names.role(name) != "symbol") and table.holds_dates(column):
            yield column
    cells = table.sample(0)
    if cells and not names.role(table.header[0]) and all(map(spelling.is_month, cells)):
        yield 0


def time_column(table: Table, date: int) -> int | None:
    """The column with the time of day, where that stands apart from the date."""
    for column in [*named(table, "time"), date + 1]:
        cells = table.sample(column) if date != column < len(table.columns) else []
        if mostly([spelling.is_clock(cell) for cell in cells]):
            return column
        if not cells or not all(c.isdecimal() and spelling.clock(c) is not None for c in cells):
            continue
        # TS and ORA are tickers too, so digits are a time only where they can be nothing else.
        if names.role(table.header[column]) == "time":
            if len(set(cells)) == 1 or _repeats(table, [date]) > 0.2:
                return column
        elif not any(table.header) and len(table.columns) > column + 4 and _is_hhmm(cells):
            return column
    return None


def symbol_column(table: Table, keys: list[int], taken: set[int], options: Options) -> int | None:
    """The best-named column that tells apart the rows of one date, or any text that does."""
    candidates = [i for i in named(table, "symbol") if i not in taken and _is_used(table, i)]
    # A column of that name with numbers in it may as well count the rows or be a ticker itself.
    vague = [i for i in candidates if _is_vague(table, i)]
    candidates = [i for i in candidates if i not in vague]
    if same := [i for i in candidates if table.header[i] == options.usual_symbol]:
        return same[0]
    if candidates and options.value != "score" and id_column(table, candidates[0]) is not None:
        return candidates[0]  # Where it is blank or shared, the number tells the rows apart.
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        if not keys or _repeats(table, keys) < 0.2:
            return None
        others = [i for i in range(min(len(table.columns), SAMPLE)) if i not in taken]
        candidates = vague + [i for i in others if _may_name(table, i, keys[0])]
        # A symbol tells rows of one date apart, and unlike a row's number it comes again.
        candidates = [i for i in candidates if _repeats(table, [*keys, i]) < _repeats(table, keys)]
        candidates = [i for i in candidates if _repeats(table, [i])]
    keys = [*keys, *named(table, "board")[:1]]
    flaws = [_repeats(table, [*keys, i]) + _blanks(table, i) for i in candidates]
    fit = (i for i, flaw in zip(candidates, flaws, strict=True) if flaw <= min(flaws) + 0.01)
    return next(fit, None)


def id_column(table: Table, symbol: int) -> int | None:
    """A permanent number or a code such as the ISIN, beside symbols that are neither."""
    known = f"{vocabulary.PERMANENT_IDS},{vocabulary.SECURITY_CODES}"
    ranks = [names.rank_among(name, known) for name in table.header[: min(len(table.columns), 200)]]
    found = [(rank, i) for i, rank in enumerate(ranks) if rank is not None and _is_used(table, i)]
    return min(found)[1] if found and symbol not in [i for _, i in found] else None


def return_column(table: Table, numeric: list[int]) -> int | None:
    """The column that is best named as each bar's return. Among many tickers, RET is one too."""
    kinds = {i: names.return_kind(table.header[i]) for i in numeric}
    if len(numeric) > 3 and all(names.is_ticker(table.header[i]) for i in numeric):
        kinds = kinds if named(table, "symbol") else {}
    ranked = (i for kind in ("total", "other", "change") for i in kinds if kinds[i] == kind)
    return next((i for i in ranked if names.key(table.header[i]) not in ("tr", "ri", "tri")), None)


def field_columns(table: Table, taken: set[int], value: str) -> dict[str, int]:
    """The standard fields that the header names, or for scores the score."""
    found = {}
    for field in STANDARD_FIELDS if value == "close" else ("score",):
        columns = [i for i in named(table, field) if i not in taken]
        numeric = [i for i in columns if table.holds_numbers(i)]
        # Some exports have a second volume, and fill the first with zeros.
        usable = [i for i in numeric if not _is_zero(table, i)] or numeric
        if usable or (columns and field == value):
            found[field] = (usable or columns)[0]
    if value == "close" and not found:
        found = datatype_columns(table, taken)
    letters = {name.lower(): i for i, name in enumerate(table.header) if name.lower() in _LETTERS}
    if value != "close" or not set("ohlc") <= set(letters):
        return found
    # O, H, L and C are tickers too.
    four = [letters[letter] for letter in "ohlc"]
    bars = table.header[four[0]] == "o" or (four == sorted(four) and fields_by_value(table, four))
    return {_LETTERS[letter]: i for letter, i in letters.items() if bars} | found


def datatype_columns(table: Table, taken: set[int]) -> dict[str, int]:
    """Fields under Datastream's codes, such as P and RI. One code alone is as likely a ticker."""
    columns = (i for i in range(len(table.columns)) if i not in taken and table.header[i])
    codes = {table.header[i]: i for i in islice(columns, len(vocabulary.DATATYPES) + 1)}
    if len(codes) < 2 or not codes.keys() & {"P", "RI"} or codes.keys() - vocabulary.DATATYPES:
        return {}
    return {vocabulary.DATATYPES[code]: i for code, i in codes.items()}


def with_close(fields: dict[str, int]) -> dict[str, int]:
    """An adjusted close serves as the close where there is no other."""
    if "close" in fields:
        return fields
    return {"close" if name == "adj_close" else name: column for name, column in fields.items()}


def _find(table: Table, name: str) -> int | None:
    """A column by its exact name, by that name in any spelling, or by its position."""
    for spell in (str, names.key):
        for row in (table.header, *table.head):
            cells = [spell(cell) for cell in row[: len(table.columns)]]
            if spell(name) and spell(name) in cells:
                return cells.index(spell(name))
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(table.columns) else None


def _holds_short_dates(table: Table, column: int) -> bool:
    """Numbers such as 210304 or 44259, which only their header shows to be dates."""
    cells = table.sample(column)
    clocks = names.role(table.header[column]) == "time" and named(table, "date")
    return not clocks and mostly([bool(re.fullmatch(r"\d{5,7}(?:[.,]\d+)?", c)) for c in cells])


def _finest(table: Table, dated: list[int]) -> int:
    """The best-named date column, unless it names the day and another the minute."""
    best = dated[0]
    for other in dated[1:]:
        name = table.header[other]
        if names.role(name) == "time" or names.key(name) == "opentime":
            coarse, fine = (len(pc.unique(table.columns[i])) for i in (best, other))
            day, stamp = (re.sub(r"\D", "", table.sample(i)[0]) for i in (best, other))
            if fine > coarse and (stamp.startswith(day) or spelling.epoch(stamp)):
                return other
    return best


def _is_hhmm(cells: list[str]) -> bool:
    """Whether numbers are padded as 0930 and 093000 are, and prices never."""
    widths = {len(cell) for cell in cells}
    padded = any(cell[0] == "0" for cell in cells)
    return (widths == {4} and padded) or (widths == {6} and all(c[4:] == "00" for c in cells))


def _is_used(table: Table, column: int) -> bool:
    """Whether a column has any text. NA and NAN are tickers, but not under a vague name."""
    if table.sample(column):
        return True
    vague = names.key(table.header[column]) == "ma"
    return not vague and any(cell not in _BLANK for cell in labels(table.columns[column])[1])


def _is_zero(table: Table, column: int) -> bool:
    return all(cell.strip("0.,") == "" for cell in table.sample(column))


def _is_vague(table: Table, column: int) -> bool:
    cells = table.sample(column)
    priced = any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells) and len(set(cells)) > 1
    generic = names.key(table.header[column]) in _VAGUE
    return table.holds_numbers(column) and (priced or (generic and len(set(cells)) > 1))


def _may_name(table: Table, column: int, date: int) -> bool:
    """Whether a column without a known name can hold symbols."""
    if names.role(table.header[column]) or not _is_used(table, column) or table.holds_dates(column):
        return False
    codes = all(cell.isdecimal() for cell in table.sample(column)) and column <= date + 1
    return codes or not table.holds_numbers(column)


def _repeats(table: Table, columns: list[int]) -> float:
    """The share of the first rows that repeat an earlier one in these columns."""
    combined = np.zeros(min(len(table.columns[0]), _ROWS), np.int64)
    for column in columns:
        codes, values = encode(table.columns[column].slice(0, len(combined)))
        combined = combined * len(values) + codes
    return 1 - len(np.unique(combined)) / max(1, len(combined))


def _blanks(table: Table, column: int) -> float:
    codes, values = labels(table.columns[column].slice(0, _ROWS))
    return float(np.array([not value for value in values])[codes].mean())
