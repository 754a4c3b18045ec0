"""From an archive's members to a Panel.

The layouts here are known and a fingerprint checks the result, so nothing is guessed. Arrow reads
the numbers because it rounds them correctly, and so alike in every version.
"""

import gzip
import io
import re
import tarfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jaxstock.data.ahead import ahead
from jaxstock.data.panel import Panel
from jaxstock.errors import listing

OHLC = {"open": "Open", "high": "High", "low": "Low", "close": "Close"}
OHLCV = OHLC | {"volume": "Volume"}
YAHOO = OHLCV | {"adj_close": "Adj Close"}


class Bars(NamedTuple):
    """One symbol's bars, in any order. `dates` is datetime64."""

    dates: np.ndarray
    fields: Mapping[str, np.ndarray]


def members(
    archive: Path, pattern: str, names: Collection[str] | None = None
) -> Iterator[tuple[str, bytes]]:
    """Stream the files whose path below the top folder matches, each named by the pattern's group.

    With `names`, exactly those: a source holds more than a data set takes. Nothing is unpacked to
    disk.
    """
    return ahead(_members(archive, pattern, names))


def _members(
    archive: Path, pattern: str, names: Collection[str] | None
) -> Iterator[tuple[str, bytes]]:
    wanted = re.compile(f"[^/]+/{pattern}")
    lacking = set(names or ())
    try:
        with gzip.open(archive) as packed, tarfile.open(fileobj=packed, mode="r:") as tar:
            for member in tar:
                match = wanted.fullmatch(member.name)
                if match and member.isfile() and (names is None or match[1] in lacking):
                    lacking.discard(match[1])
                    file = tar.extractfile(member)
                    assert file is not None
                    yield match[1], file.read()
    except (tarfile.TarError, gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"it cannot be unpacked ({error})") from error
    if lacking:
        raise ValueError(f"it lacks {listing(sorted(lacking))}")


def daily_bars(
    text: bytes,
    columns: Mapping[str, str],
    period: tuple[str, str] = ("1900-01-01", "2200-01-01"),
    date: str = "Date",
    date_format: str = "%Y-%m-%d",
) -> Bars:
    """The rows of a CSV file within `period`, with `columns` mapping fields to their headers.

    A time of day after the date is dropped, which keeps the local date. Zero means "missing".
    """
    options = pyarrow.csv.ConvertOptions(
        include_columns=[date, *columns.values()],
        column_types={date: pa.string()},
        strings_can_be_null=True,
    )
    serial = pyarrow.csv.ReadOptions(use_threads=False)
    table = pyarrow.csv.read_csv(io.BytesIO(text), serial, convert_options=options)
    days = pc.strptime(pc.utf8_slice_codeunits(table[date], 0, 10), date_format, "s").to_numpy()
    inside = (days >= np.datetime64(period[0])) & (days <= np.datetime64(period[1]))
    table = table.filter(inside)
    fields = {name: table[header].cast(pa.float64()).to_numpy() for name, header in columns.items()}
    return Bars(days[inside], {name: np.where(x == 0, np.nan, x) for name, x in fields.items()})


def assemble(
    series: Iterable[tuple[str, Bars]],
    groups: Mapping[str, tuple[str, ...]] | None = None,
    notes: tuple[str, ...] = (),
) -> Panel:
    """A panel of the bars that have a close, with its symbols sorted."""
    bars = {symbol: own for symbol, own in series if np.isfinite(own.fields["close"]).any()}
    if not bars:
        raise ValueError("it holds none of the data set's files")
    symbols = tuple(sorted(bars))
    traded = {symbol: np.isfinite(own.fields["close"]) for symbol, own in bars.items()}
    dates = np.sort(pd.unique(np.concatenate([bars[s].dates[traded[s]] for s in symbols])))
    names = dict.fromkeys(name for symbol in symbols for name in bars[symbol].fields)
    fields = {name: np.full((len(dates), len(symbols)), np.nan) for name in names}
    for column, symbol in enumerate(symbols):
        rows = np.searchsorted(dates, bars[symbol].dates[traded[symbol]])
        for name, values in bars[symbol].fields.items():
            fields[name][rows, column] = values[traded[symbol]]
    known = {symbol: groups[symbol] for symbol in symbols} if groups else {}
    return Panel(pd.DatetimeIndex(dates), symbols, fields, known, notes)
