"""Each symbol's industries, from a table or a mapping."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from jaxstock.data.panel import Panel
from jaxstock.data.readers import names
from jaxstock.data.readers.placing import all_names, current
from jaxstock.data.readers.rows import Listed, Rows, read_rows, symbol_column
from jaxstock.errors import JaxstockError, listing

_NO_GROUP = {"", "-", "--", "n/a", "#n/a", "nan", "none", "null", "<na>"}


def with_groups(panel: Panel, groups: Listed, encoding: str | None = None) -> Panel:
    """The panel with these groups in place of its own. Its notes name what did not match.

    A mapping may go from symbols to groups or from groups to symbols, and a symbol may have
    several groups.
    """
    name, rows, notes = read_rows(groups, "groups", encoding)
    column, known = symbol_column(name, rows, all_names(panel))
    symbols = {written: current(panel, meant) for written, meant in known.items()}
    known = {written: symbol for written, symbol in symbols.items() if symbol in panel.symbols}
    found: dict[str, dict[str, None]] = {}
    strangers: dict[str, None] = {}
    pairs = _pairs(name, rows, column, known)
    usual = usual_spellings(group for _, group in pairs)
    for written, group in pairs:
        symbol = known.get(written)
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


def _pairs(name: str, rows: Rows, column: int, matched: Mapping[str, str]) -> list[tuple[str, str]]:
    """Symbols, which are in `column`, and their groups."""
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
