"""A Qlib folder: a calendar, and a file of float32 values for each symbol and field."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from jaxstock.data.readers import names
from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.dates import parse_dates
from jaxstock.data.readers.day_order import NONE
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.sources import File
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError, listing

_FEATURE = re.compile(r"(?:^|/)features/([^/]+)/([^/]+)\.(\w+)\.bin$")
_CALENDAR = re.compile(r"(?:^|/)calendars/(day|week|\d+min)(_future)?\.txt$")
_INSTRUMENTS = re.compile(r"(?:^|/)instruments/([^/]+)\.txt$")
MARKETS_NOTE = "This Qlib folder lists the members of "


def is_qlib(file: File) -> bool:
    if _INSTRUMENTS.search(file.name):  # Other sources may have a folder of that name.
        return re.match(rb"[^\t\n]+\t[-\d: ]+\t[-\d: ]*(?:[\t\r\n]|$)|$", file.content) is not None
    return bool(_FEATURE.search(file.name) or _CALENDAR.search(file.name))


def qlib_bars(files: list[File]) -> Iterable[Bars]:
    """Each symbol's bars, daily ones if the folder has several frequencies."""
    calendars = {m[1]: f for f in files if (m := _CALENDAR.search(f.name)) and not m[2]}
    if not calendars:
        raise JaxstockError(
            f"{files[0].name}: this is part of a Qlib folder. "
            "Pass the folder that holds both calendars/ and features/."
        )
    frequency = "day" if "day" in calendars else min(calendars)
    calendar = calendars[frequency]
    lines = pa.array(calendar.content.decode(errors="replace").strip().splitlines(), pa.string())
    stamps = parse_dates(lines, Table(calendar.name, [], []), Options())
    if (stamps.local == NONE).any():
        raise JaxstockError(f"{calendar.name}: not every line is a date.")
    features: dict[str, dict[str, File]] = {}
    for file in files:
        if (found := _FEATURE.search(file.name)) and found[3] == frequency:
            features.setdefault(found[1], {})[found[2]] = file
    spelled = _spellings(files)
    for folder, fields in features.items():
        values = {name: _values(file, len(lines)) for name, file in fields.items()}
        # Qlib's close is the adjusted one, so a stored adjusted close adds nothing.
        kept = {name: v for name, v in values.items() if names.role(name) != "adj_close"}
        when, priced = np.arange(len(lines)), np.isfinite(values.get("close", []))
        if priced.any():
            symbols = [spelled.get(folder, folder)]
            yield Bars(folder, stamps, when, symbols, 0 * when, kept, kind="adjusted").take(priced)


def market_of(name: str) -> str | None:
    """The market whose members a file of this name lists."""
    found = _INSTRUMENTS.search(name)
    return found[1] if found else None


def markets_note(files: list[File]) -> list[str]:
    markets = sorted({market_of(file.name) or "all" for file in files} - {"all"})
    note = (
        f"{MARKETS_NOTE}{listing(markets)}. Without --data.universe NAME, every symbol in it "
        "counts on every bar, indices too."
    )
    return [note] if markets else []


def _spellings(files: list[File]) -> dict[str, str]:
    """Folders are named in lower case, and the instrument lists have the symbols as written."""
    lists = (f.content.decode(errors="replace") for f in files if _INSTRUMENTS.search(f.name))
    symbols = (line.split("\t")[0] for text in lists for line in text.splitlines())
    return {symbol.lower(): symbol for symbol in symbols}


def _values(file: File, bars: int) -> np.ndarray:
    """The first number is the position in the calendar of the second."""
    values = np.full(bars, np.nan)
    if file.content:
        stored = np.frombuffer(file.content, "<f4", len(file.content) // 4)
        if len(file.content) % 4 or not 0 <= stored[0] <= bars - len(stored) + 1:
            raise JaxstockError(f"{file.name}: it is damaged, or does not fit the calendar.")
        values[int(stored[0]) :][: len(stored) - 1] = np.where(np.isfinite(stored), stored, np.nan)[
            1:
        ]
    return values
