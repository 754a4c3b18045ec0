"""The records in parsed JSON, however deep they lie and whichever way they are turned."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from jaxstock.data.readers import limits, names
from jaxstock.data.readers.options import NoTableError
from jaxstock.data.readers.spelling import is_date

_DEPTH = 8
_HEADERS = ("columns", "fields", "columnnames", "header", "headers")


def records_in(name: str, data: object) -> pd.DataFrame:
    """The largest table, joined by those like it that belong to other symbols."""
    found = [(key, frame) for key, frame in _tables(name, data, "", "", _DEPTH) if frame.size]
    if not found:
        raise NoTableError(f"{name}: this JSON holds no list of records.")
    _, largest = max(found, key=lambda pair: pair[1].size)
    alike = [(key, frame) for key, frame in found if _header(frame) == _header(largest)]
    keys = {key for key, _ in alike}
    if len(keys) > 1 and not any(names.role(str(column)) == "symbol" for column in largest):
        # The keys name fields, as in {"prices": ..., "volumes": ...}, or else symbols.
        closes = [(key, frame) for key, frame in alike if names.role(key) == "close"]
        alike = closes or [(key, frame.assign(symbol=key)) for key, frame in alike]
    return pd.concat([frame for _, frame in alike]) if len(alike) > 1 else alike[0][1]


def _header(frame: pd.DataFrame) -> set[str] | list[str]:
    """The order of columns counts only where their names do not tell them apart."""
    return set(frame.columns) if frame.columns.is_unique else list(frame.columns)


def _tables(
    name: str, node: Any, key: str, symbol: str, depth: int
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table, with the key under which it lies at the last branching."""
    if not depth or not isinstance(node, dict | list) or not node:
        return
    if isinstance(node, dict):
        symbol = _symbol(node) or symbol
    frame = _from_dict(name, node) if isinstance(node, dict) else _from_list(name, node)
    if frame is not None:
        named = any(names.role(str(column)) == "symbol" for column in frame.columns)
        priced = any(names.role(str(column)) == "close" or column == "c" for column in frame)
        yield key, frame.assign(symbol=symbol) if symbol and priced and not named else frame
        return
    children = list(node.items()) if isinstance(node, dict) else [(key, item) for item in node]
    children = [(inner, child) for inner, child in children if isinstance(child, dict | list)]
    for inner, child in children:
        branch = inner if len(children) > 1 or not key else key
        yield from _tables(
            name, child, branch, inner if names.is_ticker(inner) else symbol, depth - 1
        )


def _symbol(node: dict[str, Any]) -> str:
    """The symbol that an object names, itself or in its metadata."""
    metadata = [v for k, v in node.items() if "meta" in k.lower() and isinstance(v, dict)]
    pairs = [pair for part in (node, *metadata) for pair in part.items()]
    named = [(m.rank, v) for k, v in pairs if isinstance(v, str) and (m := names.match(k))
             and m.role == "symbol" and names.key(k) not in ("code", "id", "name")]  # fmt: skip
    return min(named)[1] if named else ""


def _from_list(name: str, items: list[Any]) -> pd.DataFrame | None:
    """Records, or rows without a header. A record that holds a table is none."""
    if all(isinstance(item, list) and _is_flat(item) for item in items):
        limits.check_sheet(name, len(items), width := max(map(len, items)))
        rows = [item + [None] * (width - len(item)) for item in items]
        return pd.DataFrame(rows, columns=[""] * width, dtype=object)
    if not all(isinstance(item, dict) for item in items):
        return None
    records = [_flattened(item) for item in items]
    dated = any(is_date(cell) for cell in records[0].values() if isinstance(cell, str))
    if any(isinstance(cell, list) and cell for cell in records[0].values()):
        inner = max(len(cell) for cell in records[0].values() if isinstance(cell, list))
        if not dated or inner > len(records):
            return None
    limits.check_sheet(name, len(records), len(set().union(*records)))
    return pd.DataFrame(records, dtype=object)


def _from_dict(name: str, node: dict[str, Any]) -> pd.DataFrame | None:
    """Records by date, rows beside their header, or a list or an object for each column."""
    keys, values = list(node), list(node.values())
    if is_date(keys[0]) and is_date(keys[-1]):
        rows = [
            {"date": k, **(v if isinstance(v, dict) else {"value": v})} for k, v in node.items()
        ]
        return _from_list(name, rows)
    if keys[0] == "0" and keys[-1] == str(len(keys) - 1):  # Rows by their number.
        return _from_list(name, values)
    header = next((v for k, v in node.items() if names.key(k) in _HEADERS), None)
    tables = [v for v in values if isinstance(v, list) and v and isinstance(v[0], list)]
    if isinstance(header, list) and tables:
        frame = _from_list(name, max((t for t in tables if t is not header), key=len, default=[[]]))
        if frame is not None and frame.shape[1] == len(header):
            index = node.get("index")
            labelled = (
                isinstance(index, list) and len(index) == len(frame) and is_date(str(index[0]))
            )
            frame = frame.set_axis([str(label) for label in header], axis=1)
            return frame.set_axis(pd.Index(index, dtype=object)) if labelled else frame
    if all(isinstance(v, dict) and len(v) > 1 and _is_flat(v.values()) for v in values):
        first = next(iter(values[0]))
        if is_date(first) or first.isdecimal():
            limits.check_sheet(name, len(set().union(*values)), len(values))
            frame = pd.DataFrame(node, dtype=object)
            return frame if is_date(first) else frame.reset_index(drop=True)
    return _from_columns(node)


def _from_columns(node: dict[str, Any]) -> pd.DataFrame | None:
    """A list of dates, with every list of its length that lies beside or below it."""
    lists = (v for v in node.values() if isinstance(v, list) and v and _is_flat(v))
    rows = max((len(v) for v in lists if is_date(str(v[0]))), default=0)
    columns = {key: cells for key, cells in _lists(node, _DEPTH) if len(cells) == rows}
    return pd.DataFrame(columns, dtype=object) if rows and len(columns) > 1 else None


def _lists(node: dict[str, Any], depth: int) -> Iterator[tuple[str, list[Any]]]:
    for key, value in node.items():
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(inner, dict) and depth and "meta" not in key.lower():
            yield from _lists(inner, depth - 1)
        elif isinstance(value, list) and _is_flat(value):
            yield key, value


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """A record with the cells of its inner objects: {"mid": {"c": 1}} has "mid c"."""
    inners = [value.keys() for value in record.values() if isinstance(value, dict)]
    if not inners:
        return record
    alike = len(inners) > 1 and not inners[0].isdisjoint(inners[1])
    cells = {key: value for key, value in record.items() if not isinstance(value, dict)}
    for key, value in record.items():
        for inner, cell in value.items() if isinstance(value, dict) else ():
            known = alike or names.is_ticker(key) or names.role(f"{key} {inner}") or inner in cells
            cells[f"{key} {inner}" if known else inner] = cell
    return cells


def _is_flat(cells: Any) -> bool:
    return not any(isinstance(cell, dict | list) for cell in cells)
