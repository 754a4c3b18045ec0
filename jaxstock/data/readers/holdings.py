"""The shares that someone holds, as a broker exports them or as they were typed."""

import os
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxstock.data.readers import names, vocabulary
from jaxstock.data.readers.numerals import is_missing, is_number, parse_number, votes
from jaxstock.data.readers.rows import Listed, Rows, read_rows
from jaxstock.errors import JaxstockError, listing

_TOTAL = re.compile(r"(?i)(?:account |grand |sub)?totals?:?|summe|gesamt|合计|总计|合計")
_SIDES = ("side", "longshort", "direction", "positionside", "positiontype")


def read_holdings(
    source: Listed, *, decimal: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Columns `symbol` and `shares`, a row for each symbol; short positions are negative.

    The source is a file, a frame, a Series or a mapping. A symbol's several rows, such as its
    lots, are added up, and rows that name no quantity, such as a broker's line for cash, are left
    out. The frame's `attrs["notes"]` says both.
    """
    name, rows, notes = read_rows(source, "holdings", encoding)
    top, symbol, shares = _columns(name, rows)
    header = rows[top] if top >= 0 else []
    # A title or a footnote fills one cell, and joined exports repeat their header.
    body = [r for r in rows[top + 1 :] if r != header and not _TOTAL.fullmatch(r[symbol] or r[0])]
    body = [r for r in body if r[shares] or names.is_ticker(r[symbol]) or sum(map(bool, r)) > 1]
    if blank := [row[symbol] for row in body if is_missing(row[shares]) and row[symbol]]:
        notes += (f"{name}: rows without a number of shares were left out: {listing(blank)}.",)
    body = [row for row in body if not is_missing(row[shares])]
    mark = _decimal_mark(name, body, shares, decimal)
    side = next((i for i, cell in enumerate(header) if names.key(cell) in _SIDES), None)
    counts = []
    for row in body:
        count = parse_number(row[shares], mark)
        if count is None or not np.isfinite(count) or "%" in row[shares] or not row[symbol]:
            raise JaxstockError(
                f'{name}: the row "{", ".join(filter(None, row))[:60]}" needs a symbol and a '
                "number of shares. Mend it, or delete it."
            )
        short = side is not None and row[side].lower() in ("short", "sell", "s")
        counts.append(-abs(count) if short else count)
    symbols = pd.Series([row[symbol] for row in body], dtype=str)
    holdings = pd.DataFrame({"symbol": symbols, "shares": np.array(counts, float)})
    if len(repeated := symbols[symbols.duplicated()].unique()):
        notes += (f"{name}: symbols with several rows were added up: {listing(repeated)}.",)
        holdings = holdings.groupby("symbol", sort=False, as_index=False).sum()
    if not rows and isinstance(source, str | os.PathLike):
        notes += (f"{name}: the file is empty, so nothing counts as held.",)
    holdings.attrs["notes"] = notes
    return holdings


def _columns(name: str, rows: Rows) -> tuple[int, int, int]:
    """The header's row, or -1, and the columns of the symbols and of the shares."""
    for top, row in enumerate(rows):
        shares = names.best_among(row, vocabulary.SHARES)
        if shares is None or len(row) < 2 or any(map(is_number, row)):
            continue
        if "target_weight" in row and "held" in row:
            raise JaxstockError(
                f"{name}: these are orders, whose shares are still to be traded. Pass what you "
                "hold, as a table of symbol and shares."
            )
        symbol = _symbols(row, shares)
        if symbol is not None:
            return top, symbol, shares
    filled = [i for i, cells in enumerate(zip(*rows, strict=True)) if any(cells)]
    first = next((i for i, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
    if not rows or (len(filled) == 2 and is_number(rows[first][filled[1]])):
        symbol, shares = filled or (0, 1)
        return first - 1, symbol, shares
    raise JaxstockError(
        f"{name}: cannot tell which columns hold the symbols and the shares, among "
        f'{listing(filter(None, rows[first]))}. Head them "symbol" and "shares".'
    )


def _symbols(header: Sequence[str], shares: int) -> int | None:
    found = [(names.match(cell), i) for i, cell in enumerate(header)]
    named = [(match.rank, i) for match, i in found if match and match.role == "symbol"]
    if named:
        return min(named)[1]
    others = [i for i, cell in enumerate(header) if i != shares and not names.role(cell)]
    partly = (i for i in others if re.search("(?i)symbol|ticker|instrument", header[i]))
    lone = len(header) == 2 or (shares and not header[0])
    return next(partly, others[0] if others and lone else None)


def _decimal_mark(name: str, body: Rows, shares: int, given: str | None) -> str:
    """That of the shares, or else of the other numbers. 1,000 is a thousand; 1.000 is in doubt."""
    cells = [row[shares] for row in body]
    for marks in (votes(cells), votes(cell for row in body for cell in row if is_number(cell))):
        if len(marks) == 1:
            return marks.pop()
    if not given and (doubt := next((c for c in cells if re.search(r"^-?\d+\.\d00$", c)), None)):
        raise JaxstockError(
            f'{name}: in "{doubt}" shares, the point may be the decimal mark or separate '
            "thousands. Write the number without it."
        )
    return given or "."
