"""Tables that need turning or joining before their columns have roles."""

import dataclasses

import pyarrow as pa
import pyarrow.compute as pc

from jaxstock.data.readers import limits, names, vocabulary
from jaxstock.data.readers.cells import as_text, clean, is_text, labels, stack
from jaxstock.data.readers.numerals import ratio
from jaxstock.data.readers.spelling import is_date
from jaxstock.data.readers.table import Table

_DATE_PARTS = (
    ("year", "fyear", "fiscal year", "fiscal_year", "jahr", "年", "ano"),
    ("month", "monat", "月", "mes"),
    ("day", "tag", "日", "dia"),
    ("quarter", "qtr", "quartal", "季度"),
)
_SPLIT_PARTS = (("splitto", "splitfrom"), ("numerator", "denominator"), ("tofactor", "forfactor"))


def reshaped(table: Table) -> Table:
    return _with_split_ratios(_with_joined_date(_turned(table)))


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
    """A year and any month and day, or quarter, as one date, where the table has no other."""
    keys = [cell.lower() for cell in table.header[: min(len(table.columns), 12)]]
    year, month, day, quarter = (
        next((i for i, key in enumerate(keys) if key in part), None) for part in _DATE_PARTS
    )
    if year is None or any(
        table.holds_dates(i) and not table.holds_numbers(i) for i in range(len(keys))
    ):
        return table
    parts = [i for i in ((year, quarter) if month is None else (year, month, day)) if i is not None]
    roles = {names.role(key) for i, key in enumerate(keys) if i not in parts}
    whole = any(cell.isdecimal() and len(cell) > 4 for i in parts for cell in table.sample(i)[:1])
    if whole or (len(parts) < 3 and "date" in roles) or (month is None and "close" in roles):
        return table
    texts = [as_text(table.columns[i]) for i in parts]
    if month is None:  # A year is known at its end.
        texts[1:] = [pc.utf8_ltrim(texts[1], "Qq") if texts[1:] else "4"]
    date = pc.binary_join_element_wise(*texts, "Q" if month is None else "-")
    others = [i for i in range(len(table.columns)) if i not in parts]
    return dataclasses.replace(
        table,
        head=[["date", *(table.header[i] for i in others)]],
        columns=[date, *(table.columns[i] for i in others)],
    )


def _with_split_ratios(table: Table) -> Table:
    """Splits that are written as 4:1, or in two columns, as one number."""
    header, columns = list(table.header[: len(table.columns)]), list(table.columns)
    if len(header) > 60:
        return table
    keys = [names.key(name) for name in header]
    for new, old in _SPLIT_PARTS:
        if new in keys and old in keys:
            pair = (as_text(columns[keys.index(key)]) for key in (new, old))
            columns[keys.index(new)] = pc.binary_join_element_wise(*pair, ":")
            header[keys.index(new)], header[keys.index(old)] = "split_ratio", ""
    split = names.best_among(header, vocabulary.SPLITS)
    if split is None or not is_text(columns[split]):
        return table
    codes, cells = labels(columns[split])
    if not any(ratios := [ratio(cell) for cell in cells]):
        return table
    columns[split] = pa.chunked_array([pa.array(ratios, pa.float64()).take(codes)])
    head = [header if row is table.header else row for row in table.head]
    return dataclasses.replace(table, head=head, columns=columns)
