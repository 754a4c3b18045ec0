"""Who is in the universe on each bar, from a list of members and their periods."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxstock.data.panel import Panel, stamp
from jaxstock.data.readers import lines, names, qlib, sources, spelling, vocabulary
from jaxstock.data.readers.dates import month_ends, parse_dates
from jaxstock.data.readers.day_order import DAY, NONE, Times
from jaxstock.data.readers.numerals import is_missing
from jaxstock.data.readers.options import AmbiguousError, Options
from jaxstock.data.readers.placing import all_names, columns_of
from jaxstock.data.readers.rows import Listed, Rows, read_rows, symbol_column
from jaxstock.data.readers.symbols import respelling_note
from jaxstock.data.readers.table import Table, mostly
from jaxstock.errors import JaxstockError, listing

_NEVER = np.iinfo(np.int64).max
# What databases write for a period without an end, or a start.
_OPEN = re.compile(
    r"(?i)0|0+[-/]0+[-/]0+|(?:.*\D)?(?:2[2-9]\d\d|[3-9]999|0001)(?:\D.*|1231|0101)?|99999999"
    r"|present|current|now|today|open|active|ongoing|e|至今"
)


def with_universe(
    panel: Panel,
    universe: Listed,
    source_path: str | os.PathLike[str] | None = None,
    *,
    date_format: str | None = None,
    encoding: str | None = None,
) -> Panel:
    """The panel with `members`. Its notes name what did not match.

    Args:
        panel: The prices.
        universe: A market of the Qlib folder at `source_path`; "all", for none; or a table. Its
            rows are a symbol with a start and an end, both included and either blank, or a symbol
            with each date on which the whole list was taken.
        source_path: Where the prices were read from.
        date_format: The dates' strftime format, where the table is ambiguous.
        encoding: The text's encoding, where it was guessed wrong.
    """
    notes = tuple(note for note in panel.notes if not note.startswith(qlib.MARKETS_NOTE))
    if isinstance(universe, str) and universe.lower() == "all":
        return dataclasses.replace(panel, notes=notes, members=None)
    name, rows, found = _rows(universe, source_path, encoding)
    column, known = symbol_column(name, rows, all_names(panel))
    spans, remarks = _spans(name, rows, column, known, date_format)
    members = np.zeros(panel.shape, bool)
    codes, written = pd.factorize(spans["symbol"])
    columns = columns_of(panel, [known.get(s) for s in written], codes, spans["end"].to_numpy())
    first = np.searchsorted(panel.dates.asi8, spans["start"])
    after = np.searchsorted(panel.dates.asi8, spans["end"], side="right")
    for stock, start, stop in zip(columns, first, after, strict=True):
        members[start:stop, stock] |= stock >= 0
    if not (members & panel.present).any():
        raise JaxstockError(
            f"{name}: no symbol is a member while it has prices, which run from "
            f"{stamp(panel.dates[0])} to {stamp(panel.dates[-1])}. Check the list's dates."
        )
    unpriced = (columns < 0) | ~np.take(panel.present.any(axis=0), columns)
    if absent := sorted(set(spans["symbol"][(first < after) & unpriced])):
        remarks.append(
            f"{len(absent):,} members have no prices: {listing(absent)}. If they were delisted, "
            "results without them are too good."
        )
    if len(empty := panel.dates[~(members & panel.present).any(axis=1)]):
        newest = ", the newest among them" * (empty[-1] == panel.dates[-1])
        remarks.append(
            f"{len(empty):,} bars between {stamp(empty[0])} and {stamp(empty[-1])} have no "
            f"members{newest}, so nothing is scored on them."
        )
    notes += (*found, *respelling_note(name, known), *(f"{name}: {r}" for r in remarks))
    return dataclasses.replace(panel, notes=tuple(dict.fromkeys(notes)), members=members)


def _rows(
    universe: Listed, source_path: str | os.PathLike[str] | None, encoding: str | None
) -> tuple[str, Rows, tuple[str, ...]]:
    if not isinstance(universe, str) or os.path.isfile(os.path.expanduser(universe)):  # noqa: PTH111, PTH113
        return _one_symbol_a_row(*read_rows(universe, "universe", encoding))
    markets = _markets(source_path) if source_path else {}
    if (file := markets.get(universe.lower())) is None:
        raise JaxstockError(
            f"--data.universe {universe}: there is no such file, and "
            + (
                f"the Qlib folder's markets are {listing(sorted(markets))}."
                if markets
                else "the prices are no Qlib folder. Pass a table of symbol, start and end."
            )
        )
    rows = [[*row, "", ""][:3] for row in lines.read_rows(file.name, file.content) if any(row)]
    return universe, rows, ()


def _markets(source: str | os.PathLike[str]) -> dict[str, sources.File]:
    """The lists of members in a Qlib folder, or in an archive of one."""
    path = Path(source).expanduser()
    listed = sorted(path.glob("instruments/*.txt")) if path.is_dir() else []
    files = sources.files(source, listed or None)
    return {market.lower(): file for file in files if (market := qlib.market_of(file.name))}


def _one_symbol_a_row(
    name: str, rows: Rows, notes: tuple[str, ...]
) -> tuple[str, Rows, tuple[str, ...]]:
    """Some lists give each date one cell with all of its symbols."""
    if rows and len(rows[-1]) == 2 and spelling.is_date(rows[-1][0]) and "," in rows[-1][1]:
        rows = [[date, symbol.strip()] for date, cell in rows for symbol in cell.split(",")]
    return name, rows, notes


def _spans(
    name: str, rows: Rows, column: int, known: dict[str, str], date_format: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Each period's `symbol` as written, and its first and last instant."""
    first = next(i for i, row in enumerate(rows) if row[column] in known)
    top = max((i for i in range(first) if _is_header(rows[i], column)), default=-1)
    header = rows[top] if top >= 0 else [""] * len(rows[0])
    # A title or a note fills one cell.
    body = [r for r in rows[top + 1 :] if r[column] in known or (r[column] and _has_date(r))]
    start, end = _date_columns(name, header, body, column)
    cells = [[row[i] if i is not None else "" for row in body] for i in (start, end)]
    starts, ends = _instants(name, cells[0], cells[1], date_format)
    spans = pd.DataFrame({"symbol": [row[column] for row in body], "start": starts, "end": ends})
    if start is None and end is None:
        return spans, [
            "it has no dates, so its symbols are members throughout. A list of today's members "
            "leaves out those that failed, and flatters every result."
        ]
    if end is None and start is not None and _are_snapshots(header[start], spans):
        taken = np.unique(starts)
        spans["end"] = np.append(taken[1:] - 1, _NEVER)[np.searchsorted(taken, starts)]
        return spans, []
    if len(backwards := np.flatnonzero(ends < starts)):
        raise JaxstockError(
            f"{name}: the period of {body[backwards[0]][column]} ends ({cells[1][backwards[0]]}) "
            f"before it starts ({cells[0][backwards[0]]}). Mend it, or swap the columns."
        )
    ordered = spans.sort_values(["symbol", "start"])
    reached = ordered.groupby("symbol")["end"].cummax().shift(fill_value=NONE)
    # One period may end on the day on which the next starts.
    overlap = ordered["symbol"].duplicated() & (ordered["start"] + DAY <= reached)
    twice = ordered["symbol"][overlap].unique()
    return spans, [f"periods overlap, and were joined, for {listing(twice)}."] * bool(len(twice))


def _is_header(row: Sequence[str], symbols: int) -> bool:
    dated = any(names.best_among(row, k) is not None for k in (vocabulary.STARTS, vocabulary.ENDS))
    dated = dated or any(names.role(cell) == "date" for cell in row)
    return not _has_date(row) and (dated or names.role(row[symbols]) == "symbol")


def _has_date(row: Sequence[str]) -> bool:
    return any(map(spelling.is_date, row))


def _date_columns(
    name: str, header: Sequence[str], body: Rows, symbols: int
) -> tuple[int | None, int | None]:
    """The columns of the starts and of the ends: by their names, or else in that order."""
    start, end = (names.best_among(header, k) for k in (vocabulary.STARTS, vocabulary.ENDS))
    filled = [[c for c in cells if not _is_open(c)][:20] for cells in zip(*body, strict=True)]
    dated = [i for i, cells in enumerate(filled) if mostly(list(map(spelling.is_date, cells)))]
    dated = sorted({*dated, *(i for i, n in enumerate(header) if names.role(n) == "date")})
    others = [i for i in dated if i not in (symbols, start, end)]
    if start is None and end is None and len(others) > 2:
        raise JaxstockError(f'{name}: it has several columns of dates. Head two "start" and "end".')
    if start is None and others:
        start = others.pop(0)
    if end is None and start is not None:
        end = next((i for i in others if i > start), None)
    return start, end


def _are_snapshots(title: str, spans: pd.DataFrame) -> bool:
    """Whether one column of dates tells when the whole list was taken, and not when each joined."""
    starts = names.rank_among(title, vocabulary.STARTS) is not None
    return not starts and bool(spans["symbol"].duplicated().any())


def _is_open(cell: str) -> bool:
    return is_missing(cell) or _OPEN.fullmatch(cell) is not None


def _instants(
    name: str, starts: list[str], ends: list[str], date_format: str | None
) -> tuple[Times, Times]:
    """The first instant of each start, and the last of each end's day or month."""
    written = sorted({cell for cell in {*starts, *ends} if not _is_open(cell)})
    texts, table = pa.array(written, pa.string()), Table(name, [], [])
    try:
        local = parse_dates(texts, table, Options()).local
    except AmbiguousError:
        if not date_format:
            raise
        local = parse_dates(texts, table, Options(date_format=date_format)).local
    if len(unread := np.flatnonzero(local == NONE)):
        raise JaxstockError(f'{name}: cannot read the date "{written[unread[0]]}". Mend it.')
    last = np.where(local % DAY == 0, local + DAY - 1, local)
    months = np.array([spelling.is_month(cell) for cell in written], bool)
    last[months] = month_ends(local[months]) + DAY - 1
    first_of, last_of = (dict(zip(written, times, strict=True)) for times in (local, last))
    return (
        np.array([first_of.get(cell, NONE + DAY) for cell in starts], np.int64),
        np.array([last_of.get(cell, _NEVER) for cell in ends], np.int64),
    )
