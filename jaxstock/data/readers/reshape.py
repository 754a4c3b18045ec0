"""Tables that need turning or joining before their columns have roles."""

import dataclasses

import pyarrow as pa
import pyarrow.compute as pc

from jaxstock.data.readers import limits, names
from jaxstock.data.readers.cells import as_text, clean, stack
from jaxstock.data.readers.spelling import is_date
from jaxstock.data.readers.table import Table

_DATE_PARTS = (
    ("year", "jahr", "年", "ano"),
    ("month", "monat", "月", "mes"),
    ("day", "tag", "日", "dia"),
)


def reshaped(table: Table) -> Table:
    return _with_joined_date(_turned(table))


def _turned(table: Table) -> Table:
    """A table with a row per symbol and a column per date, turned the usual way."""
    if len(table.columns) < 3 or not any(table.header) or table.holds_dates(0):
        return table
    dated = [i for i, cell in enumerate(table.header[: len(table.columns)]) if is_date(cell)]
    if 2 * len(dated) <= len(table.columns) or 0 in dated:
        return table
    rows = len(table.columns[0])
    limits.check_columns(table.name, rows)
    label = next((i for i in range(dated[0]) if names.role(table.header[i]) == "symbol"), 0)
    symbols = [clean(cell or "") for cell in as_text(table.columns[label]).to_pylist()]
    cells = stack([table.columns[i] for i in dated]).combine_chunks()
    columns = [pa.chunked_array([cells[row::rows]]) for row in range(rows)]
    dates = pa.chunked_array([[table.header[i] for i in dated]])
    return dataclasses.replace(table, head=[["date", *symbols]], columns=[dates, *columns])


def _with_joined_date(table: Table) -> Table:
    """Year, month and any day columns as one date, where the table has no other."""
    keys = [cell.lower() for cell in table.header[: min(len(table.columns), 12)]]
    parts = [next((i for i, key in enumerate(keys) if key in part), -1) for part in _DATE_PARTS]
    parts = parts[:2] if parts[2] < 0 else parts
    others = [i for i in range(len(keys)) if i not in parts]
    named = len(parts) == 2 and any(names.role(keys[i]) == "date" for i in others)
    dated = any(table.holds_dates(i) and not table.holds_numbers(i) for i in range(len(keys)))
    if (
        -1 in parts
        or named
        or dated
        or any(len(c) > 4 for c in table.sample(parts[1])[:1] if c.isdecimal())
    ):
        return table
    date = pc.binary_join_element_wise(*(as_text(table.columns[i]) for i in parts), "-")
    others = [i for i in range(len(table.columns)) if i not in parts]
    return dataclasses.replace(
        table,
        head=[["date", *(table.header[i] for i in others)]],
        columns=[date, *(table.columns[i] for i in others)],
    )
