"""Each symbol's industries, from a table or a mapping."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from jaxstock.data.panel import Panel
from jaxstock.data.readers import formats, lines, names, sources, workbook
from jaxstock.data.readers.decoding import decode
from jaxstock.errors import JaxstockError, listing

Groups: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any] | pd.Series | pd.DataFrame
Rows = Sequence[Sequence[str]]

_NO_GROUP = {"", "-", "--", "n/a", "#n/a", "nan", "none", "null", "<na>"}


def with_groups(panel: Panel, groups: Groups, encoding: str | None = None) -> Panel:
    """The panel with these groups in place of its own. Its notes name what did not match.

    A mapping may go from symbols to groups or from groups to symbols, and a symbol may have
    several groups.
    """
    if isinstance(groups, str | os.PathLike):
        name = os.fspath(groups)
        rows, notes = _file_rows(name, encoding)
    else:
        name, rows, notes = "groups", _rows(groups), ()
    known = _spellings(panel.symbols)
    found: dict[str, dict[str, None]] = {}
    strangers: dict[str, None] = {}
    pairs = _pairs(name, rows, known)
    usual = usual_spellings(group for _, group in pairs)
    for written, group in pairs:
        symbol = known.get(written) or known.get(_loose(written))
        if symbol is None:
            strangers[written] = None
        elif group.lower() not in _NO_GROUP:
            found.setdefault(symbol, {})[usual[group]] = None
    if strangers:
        notes += (
            f"Symbols with a group but no prices ({len(strangers):,}): {listing(strangers)}.",
        )
    if without := [symbol for symbol in panel.symbols if symbol not in found]:
        notes += (f"Symbols with prices but no group ({len(without):,}): {listing(without)}.",)
    matched = {symbol: tuple(found[symbol]) for symbol in panel.symbols if symbol in found}
    return dataclasses.replace(panel, groups=matched, notes=panel.notes + notes)


def usual_spellings(groups: Iterable[str]) -> dict[str, str]:
    """For each spelling of a group, such as "BANKS" or "Banks.", the most common one."""
    counts = Counter(groups)
    keys = {group: " ".join(names.fold(group).split()).removesuffix(".") for group in counts}
    usual = {keys[group]: group for group, _ in reversed(counts.most_common())}
    return {group: usual[key] for group, key in keys.items()}


def _file_rows(path: str, encoding: str | None) -> tuple[Rows, tuple[str, ...]]:
    file = next(sources.files(path), None) or sources.File(path, b"")
    if file.content.startswith(formats.WORKBOOKS):
        grid = max(workbook.read_sheets(file).values(), key=len)
        return [[workbook.cell_text(cell) for cell in row] for row in grid], ()
    if file.content.startswith(formats.COLUMNAR):
        return _rows(formats.read_columnar(file)), ()
    text, notes = decode(file, encoding)
    if formats.is_json(text):
        return _rows(formats.parse_json(file.name, text)), notes
    return lines.read_rows(file.name, text), notes


def _rows(data: object) -> Rows:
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
            return _rows(pd.DataFrame.from_dict(dict(items), orient=orient, dtype=object))
        return [[_text(key), _text(item)] for key, value in items for item in _each(value)]
    if isinstance(data, list):
        return [[_text(cell) for cell in _each(row)] for row in data]
    raise JaxstockError("Groups must be a file, a mapping, a Series or a DataFrame.")


def _each(value: object) -> Iterable[object]:
    return value if pd.api.types.is_list_like(value) else [value]  # type: ignore[return-value]


def _text(cell: object) -> str:
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else workbook.cell_text(cell)


def _loose(symbol: str) -> str:
    """A symbol without what vendors and spreadsheets change: BRK-B for brk.b, 1 for 000001."""
    return "\0" + symbol.upper().replace("-", ".").replace("/", ".").lstrip("0")


def _spellings(symbols: Sequence[str]) -> dict[str, str]:
    """The symbol for each spelling that can mean only one."""
    loose: dict[str, list[str]] = {}
    for symbol in symbols:
        loose.setdefault(_loose(symbol), []).append(symbol)
    return {k: same[0] for k, same in loose.items() if len(same) == 1} | {s: s for s in symbols}


def _pairs(name: str, rows: Rows, known: Mapping[str, str]) -> list[tuple[str, str]]:
    """Symbols and groups. The symbols' column is the one that matches the prices best."""
    width = min(200, max(map(len, rows), default=0))
    rows = [[*row, *[""] * (width - len(row))] for row in rows if any(row)]

    def matches(column: int) -> set[str]:
        cells = {row[column] for row in rows} - {""}
        return {cell for cell in cells if cell in known or _loose(cell) in known}

    column = max(range(width), key=lambda c: len(matches(c)), default=None)
    if column is None or not (matched := matches(column)):
        seen = listing(dict.fromkeys(cell for row in rows[:3] for cell in row if cell), 6)
        raise JaxstockError(
            f"{name}: none of its symbols is among the prices. It begins with {seen or 'nothing'}; "
            f"the prices have {listing(dict.fromkeys(known.values()), 4)}."
        )
    first = next(i for i, row in enumerate(rows) if row[column] in matched)
    top = max((i for i in range(first) if _is_header(rows[i], column)), default=-1)
    # A title or a note fills one cell.
    body = [row for row in rows[top + 1 :] if row[column] in matched or sum(map(bool, row)) > 1]
    group = _group_column(name, rows[top] if top >= 0 else [], body, column)
    return [(row[column], row[group]) for row in body if row[column]]


def _is_header(row: Sequence[str], symbols: int) -> bool:
    if row[symbols]:
        return names.role(row[symbols]) == "symbol" and sum(map(bool, row)) > 1
    return any(names.role(cell) == "group" for cell in row)


def _group_column(name: str, header: Sequence[str], body: Rows, symbols: int) -> int:
    matches = [(names.match(cell), i) for i, cell in enumerate(header) if i != symbols]
    if named := [(found.rank, i) for found, i in matches if found and found.role == "group"]:
        return min(named)[1]
    others = [
        i
        for i in range(len(body[0]) if body else 0)
        if i != symbols and any(row[i] for row in body)
    ]
    if len(others) > 1:  # Names and row numbers differ for every symbol.
        others = [i for i in others if len({row[i] for row in body}) < len(body)]
    if len(others) != 1:
        raise JaxstockError(
            f'{name}: cannot tell which column holds the groups. Head it "sector" or "industry", '
            "or keep two columns: symbol and group."
        )
    return others[0]
