"""The bars of all files as one Panel, with repeated rows merged."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxstock.data.panel import STANDARD_FIELDS, Panel, stamp
from jaxstock.data.readers import filenames, limits
from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.cells import side_by_side
from jaxstock.data.readers.groups import usual_spellings
from jaxstock.data.readers.names import fold
from jaxstock.data.readers.timeline import bar_times
from jaxstock.errors import JaxstockError, listing

Cells = Int[np.ndarray, " rows"]


def assemble(parts: list[Bars], value: str) -> Panel:
    """`value`, the field that makes a bar, becomes the Panel's close."""
    names = _field_names(parts, value)
    times, offsets, notes = bar_times(parts)
    parts = with_file_symbols(parts)
    dates = np.sort(pd.unique(np.concatenate(times)))
    symbols = sorted({symbol for part in parts for symbol in part.symbols})
    limits.check_panel(len(dates), len(symbols), len(names), sum(len(p.when) for p in parts))
    limits.check_memory(len(dates), len(symbols), len(names))
    column = {symbol: i for i, symbol in enumerate(symbols)}
    cells = [
        _cells(p, np.searchsorted(dates, t), column) for p, t in zip(parts, times, strict=True)
    ]
    size = len(dates) * len(symbols)
    repeated = _has_repeats(cells, size)
    pieces = [
        [(c, p.fields[name]) for c, p in zip(cells, parts, strict=True) if name in p.fields]
        for name in names
    ]
    scattered = side_by_side(size, *(partial(_scatter, piece, size, repeated) for piece in pieces))
    fields, conflicts = {}, []
    for name, (flat, differing) in zip(names, scattered, strict=True):
        if not (np.isnan(flat[-1]) and np.isnan(flat).all()):
            fields["close" if name == value else name] = flat.reshape(len(dates), len(symbols))
            conflicts += [differing] if name in (*STANDARD_FIELDS, value) else []
    panel = Panel(pd.DatetimeIndex(dates.view("datetime64[ns]")), tuple(symbols), fields)
    if repeated and value == "close":
        _check_overwriting(panel, parts, cells)
    notes += _conflict_notes(panel, np.unique(np.concatenate(conflicts)), value)
    notes += _lookalikes(symbols)
    return replace(panel, groups=_groups(parts, symbols), notes=notes, utc_offsets=offsets)


def _cells(part: Bars, rows: Cells, column: Mapping[str, int]) -> Cells:
    """Each bar's position in a flattened field, given the row of each of the part's stamps."""
    columns = np.array([column[symbol] for symbol in part.symbols])
    cells = (rows * len(column)).take(part.when)
    cells += columns.take(part.who)
    return cells.astype(np.int32)  # The limit on a panel's size allows that.


def _groups(parts: list[Bars], symbols: list[str]) -> dict[str, tuple[str, ...]]:
    pairs = [pair for part in parts for pair in zip(part.symbols, part.groups, strict=False)]
    found = {symbol: group for symbol, group in reversed(pairs) if group}
    usual = usual_spellings(found.values())
    return {symbol: (usual[found[symbol]],) for symbol in symbols if symbol in found}


def _lookalikes(symbols: list[str]) -> tuple[str, ...]:
    """Symbols stay as written, so one that was typed in two ways is two."""
    spellings: dict[str, list[str]] = {}
    for symbol in symbols:
        spellings.setdefault(fold(symbol).removesuffix("."), []).append(symbol)
    alike = [" and ".join(same) for same in spellings.values() if len(same) > 1]
    return (f"These look alike, and count as separate symbols: {listing(alike)}.",) if alike else ()


def _field_names(parts: list[Bars], value: str) -> list[str]:
    names = dict.fromkeys(name for part in parts for name in part.fields)
    if value not in names:
        raise JaxstockError(
            f"{parts[0].name}: by its name it holds each symbol's {next(iter(names))}, and no file "
            "holds the close. Pass the folder that has both, or rename the file."
        )
    return [n for n in STANDARD_FIELDS if n in names] + [
        n for n in names if n not in STANDARD_FIELDS
    ]


def with_file_symbols(parts: list[Bars]) -> list[Bars]:
    """The parts, with a symbol from the file's name for those that name none."""
    unnamed = {p.name: p.stamps.local for p in parts if p.symbols == [""]}
    named = filenames.symbols_of({k: (int(t.min()), int(t.max())) for k, t in unnamed.items()})

    def with_symbol(part: Bars) -> Bars:
        unpriced = part.unpriced and with_symbol(part.unpriced)
        return replace(part, symbols=[named[part.name]], unpriced=unpriced)

    return [with_symbol(part) if part.symbols == [""] else part for part in parts]


def _has_repeats(cells: list[Cells], size: int) -> bool:
    seen = np.zeros(size, bool)
    for positions in cells:
        seen[positions] = True
    return int(np.count_nonzero(seen)) < sum(map(len, cells))


def _scatter(
    pieces: list[tuple[Cells, Float[np.ndarray, " rows"]]], size: int, repeated: bool
) -> tuple[Float[np.ndarray, " cells"], Cells]:
    """One field's values in their cells, the last one winning; and the cells given two values."""
    covered = not repeated and sum(len(cells) for cells, _ in pieces) == size
    if covered and len(pieces) == 1 and (pieces[0][0][1:] > pieces[0][0][:-1]).all():
        # The rows are the cells. Those that are a view of a user's frame are copied.
        return np.require(pieces[0][1], requirements="W"), np.zeros(0, np.int64)
    flat = np.empty(size) if covered else np.full(size, np.nan)
    if repeated:
        pieces = [(cells[~np.isnan(v)], v[~np.isnan(v)]) for cells, v in pieces]
    for cells, values in pieces:
        flat[cells] = values
    differing = [c[~np.isclose(flat[c], v, rtol=1e-7, atol=0)] for c, v in pieces if repeated]
    return flat, np.concatenate([np.zeros(0, np.int64), *differing])


def _check_overwriting(panel: Panel, parts: list[Bars], cells: list[Cells]) -> None:
    """A later file may correct a few of a symbol's closes. One that changes most is other data."""
    owner = np.full(panel["close"].size, -1, np.int32)
    priced = [(i, part) for i, part in enumerate(parts) if "close" in part.fields]
    for index, _ in priced:
        owner[cells[index]] = index
    for index, part in priced:
        lost = owner[cells[index]] != index
        shared, mine = cells[index][lost], part.fields["close"][lost]
        differs = ~np.isclose(panel["close"].ravel()[shared], mine, rtol=1e-4, atol=0)
        columns = shared % panel.shape[1]
        changed, compared = np.bincount(columns, differs), np.bincount(columns)
        if len(worst := np.flatnonzero((changed >= 3) & (2 * changed > compared))):
            other = parts[owner[shared[columns == worst[0]][0]]].name
            raise JaxstockError(
                f"{part.name} and {other} conflict: they give {panel.symbols[worst[0]]} different "
                f"closes on {changed[worst[0]]:,.0f} of the {compared[worst[0]]:,} bars that they "
                "share. Keep one, give them different symbols, or pass the one that holds no "
                "prices with --data.extra."
            )


def _conflict_notes(panel: Panel, cells: Cells, value: str) -> tuple[str, ...]:
    if not len(cells):
        return ()
    rows, columns = np.divmod(cells[:8], panel.shape[1])
    examples = [
        f"{panel.symbols[c]} {stamp(panel.dates[r])}" for r, c in zip(rows, columns, strict=True)
    ]
    rest = f" and {len(cells) - 8:,} more" if len(cells) > 8 else ""
    found = f"Duplicate rows conflict for {listing(examples)}{rest}."
    if value == "score":
        raise JaxstockError(f"{found} Keep one score for each date and symbol.")
    bars = panel.present.sum()
    if len(cells) >= max(2, min(5, bars)) and 2 * len(cells) > bars:
        raise JaxstockError(
            f"{found} That is most bars, so the rows are probably of different symbols or times. "
            "Name that column with --data.columns symbol=NAME or time=NAME."
        )
    return (f"{found} The last of each was kept.",)
