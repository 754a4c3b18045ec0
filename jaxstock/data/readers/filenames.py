"""What a file's name says that its content does not: the symbol, or the date."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from pathlib import PurePosixPath

from jaxstock.data.readers import names, spelling
from jaxstock.data.readers.options import NoTableError
from jaxstock.data.readers.sources import stem
from jaxstock.data.readers.table import Table

Period = tuple[int, int]

_DATE = re.compile(
    r"(?<!\d)(?:\d{3}年\d\d?月\d\d?|\d{4}[-_./年]\d\d?[-_./月]\d\d?|\d\d?[-_./]\d\d?[-_./]\d{4}|\d{8}|\d{6}"
    r"|\d\d?[-_ ]?[A-Za-z]{3}[-_ ]?\d{4})(?!\d)"
)
_BAR = r"\d+ ?(?:m|min|minute|h|hour|d|day|w|mo|s)|[MHDW]\d+|daily|weekly"
_PERIOD = re.compile(
    rf"(?i)(?:[-_ ]+(?:{_BAR}))?(?:(?:^|[-_ ]+)(?:19|20)\d\d(?:[-_.]?(?:\d\d|Q\d)){{0,5}})+$"
)


def date_of(table: Table) -> str:
    """The date of a table that has a row per symbol and no date column."""
    titles = [" ".join(row) for row in table.head if row is not table.header]
    path = PurePosixPath(table.name)
    for text in (stem(table.name), *titles, path.parent.name, "/".join(path.parts[-4:])):
        for found in _DATE.findall(text):
            if spelling.readings(found := re.sub("[_年月]", "-", found)):
                return found
    raise NoTableError(
        f"{table.name}: found no date, in a column or in the file's name. "
        "Name the column with --data.columns date=NAME, and if need be pass --data.date-format."
    )


def subject(name: str) -> str:
    """A file's or sheet's name without its period: "roe" for roe_2023.csv."""
    return _PERIOD.sub("", stem(name)) or stem(name)


def symbols_of(periods: Mapping[str, Period]) -> dict[str, str]:
    """The symbol of each table that names none, given the first and last stamp of each.

    Files such as BTC-2024-01 and BTC-2024-02 are one symbol, unless their periods overlap, as
    those of two futures contracts do. Where a name is only a period, or is the same word for all
    files, the folder is the symbol.
    """
    sheets = Counter(_folder(name) for name in periods)
    stems = {name: _own_name(name, sheets[_folder(name)]) for name in periods}
    if len(stems) == 1:
        return stems
    families: dict[str, list[str]] = {}
    for name, own in stems.items():
        families.setdefault(_PERIOD.sub("", own), []).append(name)
    symbols = {}
    for family, files in families.items():
        overlap = _overlap([periods[name] for name in files])
        repeated = len({stems[name] for name in files}) < len(files)
        # Beside other families, 2002.csv is a Japanese ticker and not a year.
        nameless = len(families) == 1 and not names.is_ticker(family)
        for name in files:
            if nameless and ((overlap and repeated) or (not family and not overlap)):
                symbols[name] = stem(_folder(name)) or stems[name]
            else:
                symbols[name] = family if family and not overlap else stems[name]
    # Workbooks of one design have the same sheets, and then only their own names tell them apart.
    books: dict[str, list[str]] = {}
    for name in periods:
        if _is_sheet(name) and sheets[_folder(name)] > 1 and not names.is_ticker(stems[name]):
            books.setdefault(stems[name].casefold(), []).append(name)
    for alike in books.values():
        if _overlap([periods[name] for name in alike]):
            symbols |= {name: f"{stem(_folder(name))} {stems[name]}" for name in alike}
    return symbols


def _overlap(spans: list[Period]) -> bool:
    return any(b[0] < (a[0] + a[1]) // 2 or a == b for a, b in pairwise(sorted(spans)))


def _is_sheet(name: str) -> bool:
    return re.search(r"(?i)\.(?:xls\w?|ods)$", _folder(name)) is not None


def _folder(name: str) -> str:
    return str(PurePosixPath(name).parent)


def _own_name(name: str, neighbours: int) -> str:
    """A file's or sheet's name. That of a workbook's only sheet with prices says nothing."""
    only_sheet = neighbours == 1 and _is_sheet(name)
    return _partition(name) or stem(_folder(name) if only_sheet else name)


def _partition(name: str) -> str | None:
    """The symbol in a path such as symbol=AAPL/part-0.parquet."""
    for part in PurePosixPath(name).parent.parts:
        label, _, value = part.partition("=")
        if value and names.role(label) == "symbol":
            return value
    return None
