"""What a table's columns mean: one row a bar (long), or columns for each symbol (wide)."""

from collections.abc import Mapping
from dataclasses import dataclass

from jaxstock.data.panel import STANDARD_FIELDS
from jaxstock.data.readers import names, roles
from jaxstock.data.readers.options import NoTableError, Options
from jaxstock.data.readers.positions import fields_by_value
from jaxstock.data.readers.table import Table
from jaxstock.data.readers.wide import is_ticker_row, single_symbol, symbol_blocks, symbol_columns
from jaxstock.errors import JaxstockError, listing


@dataclass(frozen=True)
class Layout:
    """Columns by role.

    Attributes:
        keys: The date, and any of the time, symbol, group and board.
        blocks: Each symbol's fields, and its own date if it has one. The symbol is blank where
            a column or the file's name gives it.
    """

    keys: Mapping[str, int]
    blocks: Mapping[str, Mapping[str, int]]
    notes: tuple[str, ...] = ()


def find_layout(table: Table, options: Options) -> Layout:
    given = roles.given_roles(table, options)
    keys = _keys(table, given, options)
    free = [i for i in range(len(table.columns)) if i not in keys.values()]
    chosen = {name: i for name, i in given.items() if name not in roles.KEYS}
    if "symbol" not in keys and "date" in keys and (found := symbol_blocks(table, free, options)):
        return Layout(keys, *found)
    named = roles.field_columns(table, {*keys.values(), *chosen.values()}, options.value)
    fields = roles.with_close(named | chosen)
    numeric = [i for i in free if table.holds_numbers(i)]
    if not numeric and options.value not in fields:
        raise NoTableError(f"{table.name}: found no rows with a date and a number.")
    wide = "symbol" not in keys and "date" in keys and not chosen
    if wide and is_ticker_row(table, numeric, fields, options.value):
        return Layout(keys, *symbol_columns(table, numeric, options.value))
    notes: tuple[str, ...] = ()
    if options.value not in fields:
        fields, notes = _unnamed_fields(table, keys, numeric, fields, options.value)
    if options.value == "close":
        fields |= _own_fields(table, [i for i in numeric if i not in fields.values()], fields)
    symbol = "" if "symbol" in keys else single_symbol(table, list(fields.values()))
    if (date := keys.get("date")) and "date" not in given:
        name = table.header[date]
        if name and not names.role(name):  # It may be a listing or an expiry date.
            notes += (
                f"{name!r} was read as the date. If it is not, pass --data.columns date=NAME.",
            )
    return Layout(keys, {symbol: fields}, notes)


def explain(table: Table, layout: Layout) -> list[tuple[str, str, str]]:
    """Each column's header, what it was read as, and its first value."""
    meaning = {i: role for role, i in layout.keys.items()}
    for symbol, fields in layout.blocks.items():
        for name, column in fields.items():
            known = name in (*STANDARD_FIELDS, "date", "score")
            text = name if known else f"your own field {name!r}"
            meaning[column] = f"{text} of {symbol}" if len(layout.blocks) > 1 else text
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

    add("date", None if "date" in keys else roles.date_column(table, options))
    if "date" in keys:
        add("time", roles.time_column(table, keys["date"]))
    when = [keys[role] for role in ("date", "time") if role in keys]
    if "symbol" not in keys:
        add("symbol", roles.symbol_column(table, when, {*given.values(), *when}))
    if "symbol" not in keys and not any(table.header):
        texts = (i for i in range(len(table.columns)) if i not in when and table.sample(i))
        add("symbol", next((i for i in texts if i < 3 and not table.holds_numbers(i)), None))
    if options.value == "score" and "symbol" in keys:
        add("split", next((i for i, n in enumerate(table.header) if names.key(n) == "split"), None))
    for role in ("group", "board"):
        columns = roles.named(table, role)
        add(
            role, next((i for i in columns if "symbol" in keys or not table.holds_numbers(i)), None)
        )
    return keys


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
    if value == "score":
        numeric = [i for i in numeric if names.key(header[i]) not in ("label", "horizon", "rank")]
    if len(numeric) == 1 and (
        value == "score" or names.key(header[numeric[0]]) in ("", "0", "value")
    ):
        return fields | {value: numeric[0]}, ()
    unnamed = value == "close" and not any(header[i] for i in numeric)
    if unnamed and (found := fields_by_value(table, numeric)):
        order = ", ".join(f"{name} {i + 1}" for name, i in found.items())
        note = f"No header names the columns. By position they were read as: {order}."
        return found | fields, (note,)
    options = listing((header[i] or i + 1 for i in numeric), 20)
    raise JaxstockError(
        f"{table.name}: cannot tell which column is the {value}. "
        f"Pass --data.columns {value}=NAME with one of: {options}."
    )


def _own_fields(table: Table, columns: list[int], fields: Mapping[str, int]) -> dict[str, int]:
    """The other numeric columns, under their own names."""
    own: dict[str, int] = {}
    for column in columns:
        name = table.header[column]
        # A second code or time stamp, or a row's number.
        is_key = names.role(name) in ("symbol", "group", "time") or name in ("index", "level_0")
        is_key = is_key and all(cell.isdecimal() for cell in table.sample(column))
        is_key = is_key or (names.role(name) == "date" and table.holds_dates(column))
        # A second column of a standard field's name would pass for that field.
        if name and not is_key and name not in fields and name not in STANDARD_FIELDS:
            own.setdefault(name, column)
    return own
