"""Other dated data, joined to prices that have been read."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from jaxstock.data.panel import Panel
from jaxstock.data.readers.meaning import dated
from jaxstock.data.readers.meaning.adjusting import tells_of_returns, with_adjusted_close
from jaxstock.data.readers.meaning.delisting import with_delistings
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.reading import condensed, read_dated

_One: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
Extra: TypeAlias = _One | Sequence[_One] | Mapping[str, pd.DataFrame]


def with_extra(
    panel: Panel,
    files: Extra,
    *,
    delay: int = 0,
    max_age: int | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Panel:
    """The panel with the files' columns as fields, in place of own fields of the same names.

    Each value holds from the first bar on or after its date, and never earlier.

    Args:
        panel: The prices.
        files: Files, folders or frames with dates. A table without symbols applies to all.
        delay: Calendar days after its date before a value is known.
        max_age: Calendar days for which it then holds. By default, until the next.
        columns: The names of the date's and the symbol's columns, for the files that have them.
        date_format: The dates' strftime format, where a file is ambiguous.
        decimal: The decimal mark, where a file is ambiguous.
        encoding: The text's encoding, where a file cannot be read without it.
    """
    options = Options(
        columns or {}, date_format, decimal, encoding, "extra", delay=delay, max_age=max_age
    )
    sources = list(files) if isinstance(files, list | tuple) else [files]
    if not sources:
        return panel
    tables = [table for source in sources for table in read_dated(source, options)]
    notes = tuple(note for table in tables for note in table.notes)
    joined = dated.with_tables(replace(panel, notes=notes), tables, options, replacing=True)
    if any(tells_of_returns(name) for name in joined.fields if name not in panel.fields):
        joined = with_delistings(with_adjusted_close(joined))
    return replace(joined, notes=tuple(dict.fromkeys([*panel.notes, *condensed(joined.notes)])))
