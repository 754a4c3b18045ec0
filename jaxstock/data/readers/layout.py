"""What a table's columns mean: one row a bar (long), or columns for each symbol (wide)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from jaxstock.data.panel import STANDARD_FIELDS
from jaxstock.data.readers import names, roles, vocabulary
from jaxstock.data.readers.options import NoCloseError, NoTableError, Options
from jaxstock.data.readers.positions import fields_by_value
from jaxstock.data.readers.table import Table
from jaxstock.data.readers.wide import is_ticker_row, single_symbol, symbol_blocks, symbol_columns
from jaxstock.errors import listing

_NAMELESS = ("", "0", "value")
_PREDICTED = re.compile(r"(?i)pred|forecast|score|signal|alpha|expected|estimate|fitted|hat\b")


@dataclass(frozen=True)
class Layout:
    """Columns by role.

    Attributes:
        keys: The date, and any of the time, symbol, id, group, board and so on.
        blocks: Each symbol's fields, and its own date if it has one. The symbol is blank where
            a column or the file's name gives it.
        bare: Whether nothing in the header says that the values are closes.
    """

    keys: Mapping[str, int]
    blocks: Mapping[str, Mapping[str, int]]
    notes: tuple[str, ...] = ()
    bare: bool = False


def find_layout(table: Table, options: Options) -> Layout:
    given = roles.given_roles(table, options)
    keys = _keys(table, given, options)
    free = [i for i in range(len(table.columns)) if i not in keys.values()]
    if options.value == "extra":
        return _dated_layout(table, keys, free)
    chosen = {name: i for name, i in given.items() if name not in roles.KEYS}
    if "symbol" not in keys and "date" in keys and (found := symbol_blocks(table, free, options)):
        return Layout(keys, *found)
    numeric = [i for i in free if table.holds_numbers(i)]
    returns = roles.return_column(table, numeric) if options.value == "close" else None
    named = roles.field_columns(table, {*keys.values(), *chosen.values()}, options.value)
    if options.returns and returns is not None:  # Any prices are then fields of the user's.
        named = {"close": returns} | {k: i for k, i in named.items() if k == "volume"}
    fields = roles.with_close(named | chosen)
    if not numeric and options.value not in fields:
        raise NoTableError(f"{table.name}: found no rows with a date and a number.")
    wide = "symbol" not in keys and "date" in keys and not chosen and returns is None
    if wide and is_ticker_row(table, numeric, fields, options.value):
        return Layout(keys, *symbol_columns(table, numeric, options.value), bare=True)
    notes: tuple[str, ...] = ()
    if named and named == roles.datatype_columns(table, set(keys.values())):
        read = listing(f"{table.header[i]} as {name}" for name, i in fields.items())
        notes = (
            f"The header was read as Datastream's codes: {read}. If they are tickers, save the "
            "file with the columns date, symbol and close.",
        )
    if bare := options.value not in fields and not (options.value == "score" and "rank" in fields):
        fields, notes = _unnamed_fields(table, keys, numeric, fields, options.value)
    if options.value == "close":
        used = [i for i in fields.values() if not (options.returns and i == returns)]
        fields |= _own_fields(table, [i for i in numeric if i not in used], fields)
    elif not chosen:
        fields["score"] = _likeliest_score(table, numeric, fields["score"])
    symbol = "" if "symbol" in keys else single_symbol(table, list(fields.values()))
    if (date := keys.get("date")) and "date" not in given:
        name = table.header[date]
        if name and not names.role(name):  # It may be a listing or an expiry date.
            notes += (
                f"{name!r} was read as the date. If it is not, pass --data.columns date=NAME.",
            )
    return Layout(keys, {symbol: fields}, notes, bare and len(fields) == 1)


def explain(table: Table, layout: Layout, returns: bool) -> list[tuple[str, str, str]]:
    """Each column's header, what it was read as, and its first value."""
    meaning = {
        i: "the company's identity" if role == "id" else role for role, i in layout.keys.items()
    }
    for symbol, fields in layout.blocks.items():
        for name, column in fields.items():
            known = name in (*STANDARD_FIELDS, "date", "score")
            text = name if known else f"your own field {name!r}"
            text = "return" if returns and name == "close" else text
            meaning.setdefault(column, f"{text} of {symbol}" if len(layout.blocks) > 1 else text)
    return [
        (
            table.header[i] or f"column {i + 1}",
            meaning.get(i, "not used"),
            "".join(table.sample(i)[:1]),
        )
        for i in range(min(len(table.columns), 60))
    ]


def _keys(table: Table, given: dict[str, int], options: Options) -> dict[str, int]:
    keys = {role: i for role, i in given.items() if role in roles.KEYS}

    def add(role: str, column: int | None) -> None:
        if column is not None and column not in (*given.values(), *keys.values()):
            keys.setdefault(role, column)

    if options.value == "extra":
        keys |= _dated_keys(table)
    add("date", None if "date" in keys else roles.date_column(table, options))
    if "date" in keys:
        add("time", roles.time_column(table, keys["date"]))
    when = [keys[role] for role in ("date", "time") if role in keys]
    if "symbol" not in keys:
        taken = {*given.values(), *keys.values()}
        add("symbol", roles.symbol_column(table, when, taken, options))
    if "symbol" not in keys and not any(table.header):
        texts = (i for i in range(len(table.columns)) if i not in when and table.sample(i))
        add("symbol", next((i for i in texts if i < 3 and not table.holds_numbers(i)), None))
    if "symbol" in keys and options.value != "score":
        add("id", roles.id_column(table, keys["symbol"]))
    if options.value == "score" and "symbol" in keys:
        add("split", next((i for i, n in enumerate(table.header) if names.key(n) == "split"), None))
    for role in ("group", "board"):
        columns = roles.named(table, role)
        add(
            role, next((i for i in columns if "symbol" in keys or not table.holds_numbers(i)), None)
        )
    return keys


def _dated_keys(table: Table) -> dict[str, int]:
    """In other dated data: when a value was published, its period, and a column that names it."""
    header = table.header[: min(len(table.columns), 2000)]
    dated = [name if table.holds_dates(i) else "" for i, name in enumerate(header)]
    texts = ["" if table.holds_numbers(i) else name for i, name in enumerate(header)]
    found = {
        "date": names.best_among(dated, vocabulary.PUBLISHED),
        "period": names.best_among(dated, vocabulary.PERIOD_ENDS),
        "item": names.best_among(texts, vocabulary.ITEMS),
    }
    if found["date"] is None:
        period = found.pop("period")
        found["date"] = None if roles.named(table, "date") else period
    return {role: column for role, column in found.items() if column is not None}


def _dated_layout(table: Table, keys: Mapping[str, int], free: list[int]) -> Layout:
    """Every column of numbers is a field. A lone one without a name is called "value"."""
    if "date" not in keys:
        raise NoTableError(f'{table.name}: found no column of dates. Head it "date".')
    numeric = [i for i in free if table.holds_numbers(i) and (table.header[i] or i > keys["date"])]
    if "symbol" not in keys:  # Each may be a symbol, with any name.
        fields = {table.header[i]: i for i in numeric if i not in table.date_columns}
    else:
        fields = {table.header[i]: i for i in numeric if not _is_key(table, i)}
    if len(numeric) == 1 and names.key(table.header[numeric[0]]) in _NAMELESS:
        fields = {"value": numeric[0]}
    if "item" in keys and len(fields) > 1:
        keys = {role: column for role, column in keys.items() if role != "item"}
    fields.pop("", None)
    return Layout(keys, {"": fields})


def _likeliest_score(table: Table, numeric: list[int], named: int) -> int:
    """Beside a column such as `model_prediction`, a mere `value` is the outcome."""
    hinted = [i for i in numeric if _PREDICTED.search(table.header[i])]
    if names.key(table.header[named]) != "value" or not hinted:
        return named
    if len(hinted) > 1:
        raise _which_column(table, [named, *hinted], "score")
    return hinted[0]


def _unnamed_fields(
    table: Table, keys: Mapping[str, int], numeric: list[int], fields: dict[str, int], value: str
) -> tuple[dict[str, int], tuple[str, ...]]:
    """The fields of a table whose header does not name the close or the score."""
    header = table.header
    if "date" not in keys:
        raise NoTableError(
            f"{table.name}: found no column of dates. "
            "Name it with --data.columns date=NAME, and if need be pass --data.date-format."
        )
    numeric = [i for i in numeric if header[i] or i > keys["date"]]
    likely = numeric
    if value == "score":
        likely = [i for i in numeric if names.key(header[i]) not in ("label", "horizon", "rank")]
    if len(likely) == 1 and (value == "score" or names.key(header[likely[0]]) in _NAMELESS):
        return fields | {value: likely[0]}, ()
    unnamed = value == "close" and not any(header[i] for i in numeric)
    if unnamed and (found := fields_by_value(table, numeric)):
        order = ", ".join(f"{name} {i + 1}" for name, i in found.items())
        note = f"No header names the columns. By position they were read as: {order}."
        return found | fields, (note,)
    raise _which_column(table, likely or numeric, value)


def _which_column(table: Table, columns: list[int], value: str) -> NoCloseError:
    headers = [table.header[i] for i in columns]
    options = listing((name or i + 1 for name, i in zip(headers, columns, strict=True)), 20)
    advice = f"Pass --data.columns {value}=NAME with one of: {options}."
    if not any(headers):
        advice = (
            "It has no header, and its columns are no open, high, low and close. If each is a "
            f"symbol, add a first row that names them. Otherwise pass --data.columns {value}=N "
            f"with one of: {options}."
        )
    elif value == "score" and (rank := next((n for n in headers if names.key(n) == "rank"), None)):
        advice = (
            f"A higher score is better. Pass --data.columns rank={rank} if the lowest rank is the "
            f"best, or score={rank} if the highest is."
        )
    return NoCloseError(f"{table.name}: cannot tell which column is the {value}. {advice}")


def _own_fields(table: Table, columns: list[int], fields: Mapping[str, int]) -> dict[str, int]:
    """The other numeric columns, under their own names."""
    own: dict[str, int] = {}
    for column in columns:
        name = table.header[column]
        # A second column of a standard field's name would pass for that field.
        if name and not _is_key(table, column) and name not in (*fields, *STANDARD_FIELDS):
            own.setdefault(name, column)
    return own


def _is_key(table: Table, column: int) -> bool:
    """Whether numbers are a second code or time stamp, or count the rows."""
    name = table.header[column]
    coded = names.role(name) in ("symbol", "group", "time") or name in ("index", "level_0")
    dated = names.role(name) == "date" or "date" in names.words(name)
    whole = coded and all(cell.isdecimal() for cell in table.sample(column))
    return whole or (dated and table.holds_dates(column))
