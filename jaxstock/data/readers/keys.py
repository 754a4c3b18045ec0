"""When each row of a table is, and whose."""

import dataclasses

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Bool, Int

from jaxstock.data.readers import dates, filenames
from jaxstock.data.readers.cells import Column, encode, labels, stack
from jaxstock.data.readers.dates import Stamps
from jaxstock.data.readers.day_order import DAY, NONE
from jaxstock.data.readers.layout import Layout
from jaxstock.data.readers.numerals import is_missing
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError

Codes = Int[np.ndarray, " rows"]
Rows = Bool[np.ndarray, " rows"]


def read_stamps(table: Table, layout: Layout, options: Options) -> tuple[Codes, Stamps, pa.Array]:
    """Each row's position among the distinct stamps, those stamps, and how they were written."""
    blocks = layout.blocks.values()
    if "date" not in layout.keys:
        when = np.zeros(len(table.columns[0]), np.int32)
        written = pa.array([filenames.date_of(table)])
    elif all("date" in block for block in blocks):
        when, written = encode(stack([table.columns[block["date"]] for block in blocks]))
    else:
        when, written = encode(table.columns[layout.keys["date"]])
        if "symbol" in layout.keys:
            when = _filled_down(when, written.is_null().to_numpy(False))
        when = np.tile(when, len(blocks))
    stamps = dates.parse_dates(written, table, options)
    if "time" not in layout.keys:
        return when, stamps, written
    when, stamps, days = _with_clock(table, layout, when, stamps)
    return when, stamps, written.take(days)


def _with_clock(
    table: Table, layout: Layout, when: Codes, stamps: Stamps
) -> tuple[Codes, Stamps, Codes]:
    """Each row's position among the pairs of date and time, those pairs, and each one's date."""
    codes, texts = labels(table.columns[layout.keys["time"]])
    clocks = dates.parse_clocks(texts)
    when, pairs = pd.factorize(when.astype(np.int64) * len(texts) + np.resize(codes, len(when)))
    day, time = np.divmod(pairs, len(texts))
    dated = stamps.local[day] != NONE
    if (unread := dated & (clocks.local[time] == NONE)).any():
        raise JaxstockError(
            f"{table.name}: cannot read the time ({table.quote(texts[time[unread][0]])})."
        )
    # The date column may carry the time as well.
    midnight = np.where(clocks.local[time] > 0, stamps.local[day] // DAY * DAY, stamps.local[day])
    local = np.where(dated, midnight + clocks.local[time], NONE)
    offset = np.where(clocks.offset[time] == NONE, stamps.offset[day], clocks.offset[time])
    return when, dataclasses.replace(stamps, local=local, offset=offset), day


def _filled_down(codes: Codes, blank: Bool[np.ndarray, " values"]) -> Codes:
    """Where a key is written once for a run of rows, as in merged cells, repeat it."""
    if not blank.any() or blank[codes[0]] or blank[codes].mean() < 0.45:
        return codes
    written = codes[~blank[codes]]
    if len(np.unique(written)) < len(written):
        return codes
    return codes[np.maximum.accumulate(np.where(blank[codes], 0, np.arange(len(codes))))]


def read_symbols(table: Table, layout: Layout) -> tuple[Codes, list[str], list[str]]:
    """Each row's position among the symbols, those symbols, and the id beside each, if any."""
    if "symbol" not in layout.keys:
        own = np.arange(len(layout.blocks), dtype=np.int32)[:, None]
        # Of one symbol this is a view, which takes no memory.
        who = np.broadcast_to(own, (len(own), len(table.columns[0]))).reshape(-1)
        return who, list(layout.blocks), []
    who, symbols = labels(table.columns[layout.keys["symbol"]])
    if broken := next((symbol for symbol in symbols if "\n" in symbol), None):
        cause = (
            "a quote is never closed, or " * bool(table.text) + "a symbol has a line break in it"
        )
        raise JaxstockError(f"{table.name}: {cause} ({table.quote(broken.splitlines()[0])}).")
    if "id" not in layout.keys:
        return _filled_down(who, np.array([not symbol for symbol in symbols])), symbols, []
    codes, ids = labels(table.columns[layout.keys["id"]])
    ids = ["" if is_missing(text) else text.removesuffix(".0") for text in ids]
    who, pairs = pd.factorize(who.astype(np.int64) * len(ids) + codes)
    tickers = ["" if symbol in ("nan", "None") else symbol for symbol in symbols]
    return who, [tickers[i] for i in pairs // len(ids)], [ids[i] for i in pairs % len(ids)]


def first_groups(
    cells: Column, who: Codes, symbols: int, rows: Rows, times: Int[np.ndarray, " rows"]
) -> list[str]:
    """Each symbol's group on its first bar that has one. A later one would be hindsight."""
    codes, groups = labels(cells)
    rows = rows & np.array([not is_missing(group) for group in groups])[codes]
    first = pd.Series(times[rows], codes[rows]).groupby(who[rows]).idxmin().to_dict()
    return [groups[first[symbol]] if symbol in first else "" for symbol in range(symbols)]


def on_other_board(boards: Column, when: Codes, who: Codes, rows: Rows) -> Rows:
    """Rows, such as block deals, whose symbol and date have another on a more common board."""
    codes = encode(boards)[0]
    standing = (-np.bincount(codes)).argsort(kind="stable")[::-1].argsort()
    own = np.where(rows, np.resize(np.take(standing, codes), len(rows)), -1)
    return rows & (own < pd.Series(own).groupby([when, who]).transform("max").to_numpy())
