"""Whose a table of other dated data is, where no column of symbols says."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from jaxstock.data.panel import Panel
from jaxstock.data.readers import filenames, names
from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.placing import known_names


def with_owners(tables: Sequence[Bars], panel: Panel) -> list[Bars]:
    """The tables with the symbols that their headers or names give. The rest apply to all.

    Files with the same column belong together. If some are named after symbols, all are; so one
    of a symbol without prices is never taken for a series.
    """
    tables = [_stacked(table) if _has_symbol_columns(table, panel) else table for table in tables]
    owners = {table: _owner(table, panel) for table in tables if table.symbols == [""]}
    subjects: dict[str, set[str]] = {}
    for table in owners:
        for field in table.fields:
            subjects.setdefault(field, set()).add(filenames.subject(table.name))
    owned = Counter(field for table, owner in owners.items() if owner for field in table.fields)

    def settled(table: Bars) -> Bars:
        subject, owner = filenames.subject(table.name), owners[table]
        field = max(table.fields, key=lambda name: len(subjects[name]))
        files, common = len(subjects[field]), field == "value" or names.role(field) is not None
        if files == 1:  # Alone, cpi.csv is a series though CPI be a ticker.
            exact = owner and subject.startswith(owner) and owner not in table.fields
            return _named(table, owner) if exact else table
        if owned[field] > common * files / 2:
            return _named(table, owner or subject)
        fields = {f"{subject}_{name}": values for name, values in table.fields.items()}
        return table if common else replace(table, fields=fields)

    return [settled(table) if table in owners else table for table in tables]


def _has_symbol_columns(table: Bars, panel: Panel) -> bool:
    if table.symbols != [""]:
        return False
    known = known_names(panel, list(table.fields))
    # A few words in lower case, such as gold and oil, may be tickers by chance.
    telling = len(known) > 3 or sum(name == meant for name, meant in known.items()) > 1
    return telling and 2 * len(known) > min(len(table.fields), len(panel.symbols))


def _stacked(table: Bars) -> Bars:
    """A column for each symbol as one field."""
    count = len(table.fields)
    return replace(
        table,
        when=np.tile(table.when, count),
        symbols=list(table.fields),
        who=np.arange(count).repeat(len(table.when)),
        fields={"value": np.concatenate(list(table.fields.values()))},
    )


def _owner(table: Bars, panel: Panel) -> str:
    """The symbol that a file's name is or starts with, or blank."""
    subject = filenames.subject(table.name)
    written = [subject, re.split(r"[_ ]", subject)[0]]
    return next(iter(known_names(panel, written).values()), "")


def _named(table: Bars, symbol: str) -> Bars:
    """The table as one symbol's. A nameless column is called as in pe/ABC.csv or ABC_pe.csv."""
    rest = filenames.subject(table.name)[len(symbol) + 1 :]
    name = rest or PurePosixPath(table.name).parent.name or "value"
    fields = {name if field == "value" else field: values for field, values in table.fields.items()}
    return replace(table, symbols=[symbol], fields=fields, kind="bare")
