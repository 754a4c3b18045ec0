"""A small table about symbols, such as groups, members or holdings, as rows of text."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from jaxstock.data.readers import formats, lines, names, sources, workbook
from jaxstock.data.readers.decoding import decode
from jaxstock.data.readers.symbols import matches
from jaxstock.errors import JaxstockError, listing

Listed: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any] | pd.Series | pd.DataFrame
Rows = Sequence[Sequence[str]]


def read_rows(source: Listed, name: str, encoding: str | None) -> tuple[str, Rows, tuple[str, ...]]:
    """The table's name (`name`, if it is no file), its rows at one width, and notes."""
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        rows, notes = _file_rows(name, encoding)
    else:
        rows, notes = _data_rows(source), ()
    width = min(200, max(map(len, rows), default=0))
    return name, [[*row, *[""] * (width - len(row))][:width] for row in rows if any(row)], notes


def symbol_column(name: str, rows: Rows, symbols: Sequence[str]) -> tuple[int, dict[str, str]]:
    """The column that matches the prices' symbols best, and the symbol of each cell that does."""
    found = [matches(column, symbols) for column in zip(*rows, strict=True)]
    # Rows that are numbered 1, 2, 3 match the codes 000001, 000002 and 000003 too.
    merit = [(len(set(f.values())), sum(k == v for k, v in f.items())) for f in found]
    if not any(found):
        seen = listing(dict.fromkeys(cell for row in rows[:3] for cell in row if cell), 6)
        raise JaxstockError(
            f"{name}: none of its symbols is among the prices. It begins with {seen or 'nothing'}; "
            f"the prices have {listing(symbols, 4)}."
        )
    column = merit.index(max(merit))
    return column, found[column]


def _file_rows(path: str, encoding: str | None) -> tuple[Rows, tuple[str, ...]]:
    file = next(sources.files(path), None) or sources.File(path, b"")
    if file.content.startswith(formats.WORKBOOKS):
        grid = max(workbook.read_sheets(file).values(), key=len)
        return [[workbook.cell_text(cell) for cell in row] for row in grid], ()
    if file.content.startswith(formats.COLUMNAR):
        return _data_rows(formats.read_columnar(file)), ()
    text, notes = decode(file, encoding)
    if formats.is_json(text):
        return _data_rows(formats.parse_json(file.name, text)), notes
    if not text.strip():
        return [], notes
    return lines.read_rows(file.name, text), notes


def _data_rows(data: object) -> Rows:
    """Any form as rows of text. A header is only there where the form has one."""
    if isinstance(data, list) and all(isinstance(row, dict) for row in data):
        data = pd.DataFrame(data, dtype=object)
    if isinstance(data, pd.DataFrame):
        header = [_text(data.index.name), *map(_text, data.columns)]
        rows = [header, *([_text(cell) for cell in row] for row in data.itertuples(name=None))]
        return [row[1:] for row in rows] if isinstance(data.index, pd.RangeIndex) else rows
    if isinstance(data, Mapping | pd.Series):
        items = list(data.items())
        if items and all(isinstance(value, Mapping) for _, value in items):
            # {"sector": {"AAPL": "Tech"}}, or {"AAPL": {"sector": "Tech"}}.
            by_field = any(names.role(str(key)) == "group" for key, _ in items)
            orient = "columns" if by_field else "index"
            return _data_rows(pd.DataFrame.from_dict(dict(items), orient=orient, dtype=object))
        return [[_text(key), _text(item)] for key, value in items for item in _each(value)]
    if isinstance(data, list):
        return [[_text(cell) for cell in _each(row)] for row in data]
    raise JaxstockError(
        f"Cannot read {type(data).__name__}. Pass a file, a mapping or a DataFrame."
    )


def _each(value: object) -> Iterable[object]:
    return value if pd.api.types.is_list_like(value) else [value]  # type: ignore[return-value]


def _text(cell: object) -> str:
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else workbook.cell_text(cell)
