"""Headers that name symbols: a column for each, or a block of fields for each."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Mapping
from itertools import accumulate

from jaxstock.data.panel import STANDARD_FIELDS
from jaxstock.data.readers import names, sources, vocabulary
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.positions import fields_by_value, has_bar_shape
from jaxstock.data.readers.roles import with_close
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError

Blocks = dict[str, dict[str, int]]
Found = tuple[Blocks, tuple[str, ...]]

_NOT_SYMBOLS = r"(?i)(?:un)?adj\w*|prev\w*|pre|prior|bid|ask|mid|avg|log|pct|last|52.*|\d+ ?[dwm]"


def symbol_blocks(table: Table, free: list[int], options: Options) -> Found | None:
    """Several symbols with fields of their own: in two header rows, in one, or by position."""
    fields = _field_names(table, options)
    value = [i for i in free if fields[i] == options.value]
    value = value or [i for i in free if fields[i] == "adj_close"]
    if len(value) > 1:
        symbols = _symbol_row(table, value)
        if symbols:
            return _priced(table, [(symbols[i], fields[i], i) for i in free]), ()
        if len({table.header[i] for i in value}) == 1 and options.value not in options.columns:
            raise JaxstockError(
                f"{table.name}: several columns are headed {table.header[value[0]]!r}, but no row "
                f"names their symbols. Add one, or pass --data.columns {options.value}=POSITION."
            )
    if options.value == "close":
        return _compound(table, free) or _repeated(table, free)
    return None


def is_ticker_row(table: Table, numeric: list[int], fields: Mapping[str, int], value: str) -> bool:
    """Whether the header's names are symbols, of which LOW or PX may spell a field."""
    headers = [table.header[i] for i in numeric if table.header[i]]
    if not headers or (len(headers) == 1 and names.key(headers[0]) in ("value", "0")):
        return False
    spelled = [table.header[i] for i in fields.values()]
    if any(len(name) > 4 or not names.is_ticker(name) for name in spelled):
        return False
    if value in fields and table.header[fields[value]] not in vocabulary.TICKERS:
        return False
    strict = all(map(names.is_ticker, headers))
    if value in fields and 2 * len(spelled) + 2 * sum(
        not names.is_ticker(h) for h in headers
    ) > len(headers):
        return False
    return value == "score" or len(numeric) > 20 or not has_bar_shape(table, numeric, strict)


def symbol_columns(table: Table, numeric: list[int], value: str) -> Found:
    """A column per symbol. The file's name may say which field it holds, as in volume.csv."""
    stem = sources.stem(table.name)
    field = names.role(stem) if value == "close" else None
    field = field if field in STANDARD_FIELDS else value
    cells = [(table.header[i], field, i) for i in numeric if i not in table.date_columns]
    blocks = _blocks(table, cells)
    for symbol, _, column in cells:
        if symbol and not table.columns[column].equals(table.columns[blocks[symbol][field]]):
            raise JaxstockError(
                f"{table.name}: two columns are headed {symbol!r}, and differ. Remove one."
            )
    odd = next((symbol for symbol in blocks if not names.is_ticker(symbol)), None)
    note = (
        f"Each column, such as {odd!r}, was read as a symbol. "
        f"If they are fields, pass --data.columns {value}=NAME."
    )
    return blocks, (note,) if odd else ()


def single_symbol(table: Table, columns: list[int]) -> str:
    """The symbol that a second header row or a title such as "Ticker: AAPL" gives, or blank."""
    for row in table.head:
        cells, above = [cell for cell in row if cell], row[columns[0]]
        if row is table.header or not cells:
            continue
        spans = above and all(row[i] == above for i in columns) and not names.is_currency(above)
        label = names.role(row[0]) if row[0] else "date"
        if spans and (label == "symbol" or (label in ("date", "time") and names.is_ticker(above))):
            return above
        pair = re.split(r"\s*[:：]\s*", cells[0], maxsplit=1) if len(cells) == 1 else cells
        if len(pair) == 2 and names.role(pair[0]) == "symbol" and names.is_ticker(pair[1]):
            return pair[1]
    return ""


def _field_names(table: Table, options: Options) -> list[str]:
    """What each column would be called as a field."""
    given = {names.key(str(name)): role for role, name in options.columns.items()}
    known = (*STANDARD_FIELDS, "date") if options.value == "close" else ("score", "date")
    fields: list[str] = []
    for column, name in enumerate(table.header[: len(table.columns)]):
        role = (given and given.get(names.key(name))) or names.role(name)
        # A merged cell names the field of all the symbols below it.
        merged = fields and not name and any(row[column] for row in table.head)
        merged = merged and table.holds_numbers(column)
        fields.append(fields[-1] if merged else role if role and role in known else name)
    return fields


def _symbol_row(table: Table, value: list[int]) -> list[str] | None:
    """The header row that tells the closes apart. A merged cell counts for all that it spans."""
    rows = [row for row in table.head if row is not table.header]
    rows.sort(key=lambda row: (names.role(row[0]) != "symbol", -sum(map(bool, row))))
    spans = [list(accumulate(row, _spanning)) for row in rows]
    distinct = [len({row[i] for i in value} - {""}) for row in spans]
    most = max(distinct, default=0)
    return spans[distinct.index(most)] if most > 1 else None


def _spanning(left: str, cell: str) -> str:
    return cell or left


def _blocks(table: Table, cells: list[tuple[str, str, int]]) -> Blocks:
    """Columns by symbol and field, each symbol with the nearest dates to its left."""
    dates = table.date_columns
    blocks: Blocks = {}
    ranked = sorted(cells, key=lambda cell: getattr(names.match(table.header[cell[2]]), "rank", 0))
    for symbol, field, column in ranked:
        numeric = field in STANDARD_FIELDS or table.holds_numbers(column)
        if symbol and field not in ("", "date") and numeric and column not in dates:
            blocks.setdefault(symbol, {}).setdefault(field, column)
    for fields in blocks.values() if len(dates) > 1 else ():
        fields["date"] = dates[max(0, bisect(dates, min(fields.values())) - 1)]
    return blocks


def _priced(table: Table, cells: list[tuple[str, str, int]]) -> Blocks:
    return {symbol: with_close(fields) for symbol, fields in _blocks(table, cells).items()}


def _compound(table: Table, free: list[int]) -> Found | None:
    """Names such as AAPL.Close, close_AAPL or ('Close', 'AAPL')."""
    if any(names.key(table.header[i]) == "close" for i in free):
        return None
    # DE.Close passes for a plain name, since "de" is a filler; but not among many that do not.
    named = [names.role(table.header[i]) in STANDARD_FIELDS for i in free if table.header[i]]
    if 3 * sum(named) > len(named):
        return None
    cells = [(*parts, i) for i in free if (parts := _split_name(table.header[i]))]
    closes = any(field in ("close", "adj_close") for _, field, _ in cells)
    if not closes or len(cells) < max(len(named) / 2, 3 * sum(named)):
        return None
    return _priced(table, cells), ()


def _split_name(name: str) -> tuple[str, str] | None:
    """A name's symbol and field, the field taking as many words as it can."""
    name = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1|\2", name[:100])
    if (typed := re.fullmatch(r"(\S+)\((\w+)\)", name)) and typed[2] in vocabulary.DATATYPES:
        return typed[1], vocabulary.DATATYPES[typed[2]]
    cuts = [(name[: m.start()], name[m.end() :]) for m in re.finditer(r"[ _.:|(-]+", name)]
    splits = cuts + [(b.rstrip(")"), a) for a, b in cuts]
    for symbol, field in sorted(splits, key=lambda split: -len(split[1])):
        exact = names.is_exact(field) and len(field) > 2
        if exact and (role := names.role(field)) in STANDARD_FIELDS and symbol:
            qualifies = re.fullmatch(_NOT_SYMBOLS, symbol) and not symbol.isupper()
            return None if qualifies else (symbol, str(role))
    return None


def _repeated(table: Table, free: list[int]) -> Found | None:
    """Each symbol's name over four or more columns that have no names of their own."""
    columns: dict[str, list[int]] = {}
    for column in free:
        columns.setdefault(table.header[column], []).append(column)
    columns.pop("", None)
    if not columns or min(map(len, columns.values())) < 4:
        return None
    numeric = {s: [i for i in block if table.holds_numbers(i)] for s, block in columns.items()}
    orders = Counter(
        tuple((name, block.index(i)) for name, i in found.items())
        for block in numeric.values()
        if (found := fields_by_value(table, block))
    )
    if not orders:
        return None
    order = orders.most_common(1)[0][0]
    blocks = {s: {n: block[i] for n, i in order if i < len(block)} for s, block in numeric.items()}
    read = ", ".join(name for name, _ in sorted(order, key=lambda pair: pair[1]))
    return blocks, (f"No header names each symbol's columns. They were read as: {read}.",)
