"""Fundamentals, sentiment and macro series, joined to the bars as of their dates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxstock.data.health_cases import lifetimes
from jaxstock.data.panel import STANDARD_FIELDS, Panel, span
from jaxstock.data.readers import filenames, limits, names, placing
from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.dates import month_ends
from jaxstock.data.readers.day_order import DAY, NONE, Times
from jaxstock.data.readers.meaning import factors
from jaxstock.data.readers.meaning.adjusting import tells_of_returns
from jaxstock.data.readers.meaning.moves import Field, Moves, noted
from jaxstock.data.readers.meaning.owners import with_owners
from jaxstock.data.readers.options import Options
from jaxstock.errors import JaxstockError, listing

_ALL = -2  # The column of a value that applies to every symbol.


@dataclass(frozen=True, eq=False)
class _Records:
    """One field's values, each with its time on the panel's clock and its column."""

    times: Times
    columns: placing.Positions
    values: np.ndarray


def with_tables(
    panel: Panel, tables: Sequence[Bars], options: Options, *, replacing: bool = False
) -> Panel:
    """The panel with the tables' columns as fields.

    A name that the panel has already gets its file's before it, unless `replacing` own fields.
    """
    found: dict[str, list[_Records]] = {}
    origins: dict[str, dict[str, None]] = {}
    notes: list[str] = []
    for table in with_owners(tables, panel):
        subject = filenames.subject(table.name)
        for name, records in _records(table, panel, notes):
            taken = name in panel.fields and not (replacing or _is_event(name))
            if taken or name == "value" or names.role(name) in STANDARD_FIELDS:
                name = subject if name == "value" else f"{subject}_{name.lower()}"
            found.setdefault(name, []).append(records)
            origins.setdefault(name, {})[table.name] = None
    if not found:
        return panel
    limits.check_panel(*panel.shape, len(panel.fields) + len(found), panel.present.size)
    files = listing({file: None for origin in origins.values() for file in origin}, 3)
    return _joined(
        noted(panel, *notes, f"{files}: joined by date as {listing(found)}."), found, options
    )


def with_sparse_fields(panel: Panel, unpriced: Sequence[Bars], options: Options) -> Panel:
    """The panel with the values of rows without a close, and rare values held until the next."""
    moves, bars = Moves(panel), np.count_nonzero(panel.present)
    found: dict[str, list[_Records]] = {}
    for name, values in panel.fields.items():
        if name in STANDARD_FIELDS or _is_event(name):
            continue
        known = np.isfinite(values)
        if 2 * np.count_nonzero(known) <= bars + len(panel.symbols):
            own = moves.of(known)
            if bars > 4 * len(panel.symbols) and 2 * (own[1:] & own[:-1]).sum() < own.sum():
                rows, columns = np.nonzero(known)
                found[name] = [_Records(panel.dates.asi8[rows], columns, values[known])]
    for table in unpriced:
        for name, records in _records(table, panel, None):
            if name in found or name not in panel.fields or _is_event(name):
                found.setdefault(name, []).append(records)
    if held := [name for name in found if not _is_event(name)]:
        panel = noted(panel, f"Values on few rows hold until the next: {listing(held)}.")
    return _joined(panel, found, options) if found else panel


def _is_event(field: str) -> bool:
    """Whether values belong to their own bar alone. A mere "factor" is more often a signal."""
    return tells_of_returns(field) and names.key(field) != "factor"


def _records(table: Bars, panel: Panel, notes: list[str] | None) -> Iterator[tuple[str, _Records]]:
    """Each field's records. Symbols without prices are noted, if there is a list of `notes`."""
    times = _times(table, panel)[table.when]
    numbers = placing.known_names(panel, table.ids)
    known = placing.known_names(panel, table.symbols)
    pairs = list(zip(table.symbols, table.ids or [""] * len(table.symbols), strict=True))
    meant = [i if numbers.get(i) == i else known.get(symbol) for symbol, i in pairs]
    columns = placing.columns_of(panel, meant, table.who, times)
    blank = np.array([not any(pair) for pair in pairs])[table.who]
    strangers = [s or i for (s, i), name in zip(pairs, meant, strict=True) if (s or i) and not name]
    if notes is not None and strangers:
        if len(strangers) == len(pairs) and table.kind != "bare":
            raise JaxstockError(
                f"{table.name}: none of its symbols ({listing(strangers, 4)}) is among those of "
                f"the prices ({listing(panel.symbols, 4)}). Spell them alike or, if it holds "
                "prices, name its close with --data.columns close=NAME."
            )
        notes.append(f"{table.name}: left out symbols without prices: {listing(strangers, 4)}.")
    for name, values in table.fields.items():
        filled = ~np.isnan(values)
        if blank[filled].all():
            whose = np.full(len(values), _ALL if len(panel.symbols) > 1 else 0)
        else:  # Among the values of symbols, one without a symbol is nobody's.
            whose = columns
            if notes is not None and (blank & filled).any():
                notes.append(f"{table.name}: rows without a symbol were left out.")
        if (rows := filled & (whose != -1)).any():
            yield name, _Records(times[rows], whose[rows], values[rows])


def _times(table: Bars, panel: Panel) -> Times:
    """When each stamp's values are surely known, on the panel's clock."""
    local, offset = table.stamps.local, table.stamps.offset
    if table.stamps.months and panel.bar_size.days >= 28:
        # A monthly bar is its month's last, whether it is dated to that day or to the first.
        dates = panel.dates[placing.names_months(panel) | (panel.dates.day > 21)].asi8
        bars = dict(zip(month_ends(dates), dates, strict=True))
        return np.array([bars.get(end, end) for end in local], np.int64)
    if not (local % DAY).any():
        # A date does not say at what time of its day a value came.
        return local + (DAY - 1) * placing.is_intraday(panel)
    if panel.utc_offsets and (offset != NONE).all():
        return placing.on_clock(panel, local - offset)
    return local


def _joined(panel: Panel, found: dict[str, list[_Records]], options: Options) -> Panel:
    fields, early, empty, twice = {}, [], [], []
    for name, pieces in found.items():
        times, columns, values = (np.concatenate(x) for x in zip(*map(_parts, pieces), strict=True))
        order = np.argsort(times, kind="stable")
        records = _Records(times[order], columns[order], values[order])
        if _is_event(name) and (columns != _ALL).all():
            fields[name] = _on_own_bars(panel, name, records)
            continue
        fields[name] = _held(panel, records, options)
        early += [name] * (not options.delay and _are_periods(records.times, panel))
        empty += [name] * bool(np.isnan(fields[name]).all())
        twice += [name] * _has_conflicts(records)
    notes = {
        "The dates of {} look like period ends, not like days of publication, which would look "
        "ahead. If so, pass --data.extra-delay DAYS.": early,
        f"No bar {span(panel.dates)} has a value of {{}}.": empty,
        "Of several values of {} for one symbol and date, the last was kept.": twice,
    }
    said = (note.format(listing(cases)) for note, cases in notes.items() if cases)
    return replace(noted(panel, *said), fields={**panel.fields, **fields})


def _parts(records: _Records) -> tuple[np.ndarray, ...]:
    return records.times, records.columns, records.values


def _held(panel: Panel, records: _Records, options: Options) -> Field:
    """On each bar, the newest value that is known. The records are in order of time."""
    bars, known = panel.dates.asi8, records.times + min(options.delay, 36_500) * DAY
    # A last row takes what comes after the prices, and two last columns serve `_ALL`.
    newest = np.full((len(bars) + 1, len(panel.symbols) + 2), -1, np.int32)
    newest[np.searchsorted(bars, known), records.columns] = np.arange(len(known))
    np.maximum.accumulate(newest, axis=0, out=newest)
    newest = np.maximum(newest[:-1, :_ALL], newest[:-1, _ALL, None])
    usable = panel.present & (newest >= 0)
    if options.max_age is not None:
        usable &= (bars // DAY)[:, None] - (known // DAY)[newest] <= options.max_age
    return np.where(usable, records.values[newest], np.nan)


def _on_own_bars(panel: Panel, name: str, records: _Records) -> Field:
    """Events on their symbol's next bar, and returns on the bar that they end."""
    bars, columns = panel.dates.asi8, records.columns
    times = records.times if placing.is_intraday(panel) else records.times // DAY * DAY
    rows, last = np.searchsorted(bars, times), lifetimes(panel.present)[1][columns]
    if factors.kind_of(name):
        own = np.where(panel.present, np.arange(len(bars))[:, None], len(bars))
        following = np.minimum.accumulate(own[::-1], axis=0)[::-1]
        rows = np.where(rows <= last, following[np.minimum(rows, last), columns], len(bars))
    elif names.return_kind(name) == "delisting":
        rows = np.where(rows < len(bars), np.minimum(rows, last + 1), rows)
    else:
        rows = np.where(bars[np.minimum(rows, len(bars) - 1)] == times, rows, len(bars))
    field = np.full((len(bars) + 1, len(panel.symbols)), np.nan)
    field[rows, columns] = records.values
    if factors.kind_of(name) == "cash":  # A special dividend may go ex with the regular one.
        paid = pd.DataFrame({"row": rows, "column": columns, "cash": records.values})
        paid = paid.drop_duplicates().groupby(["row", "column"], as_index=False).sum()
        field[paid["row"], paid["column"]] = paid["cash"]
    return np.where(np.isnan(field[:-1]), panel.fields.get(name, np.nan), field[:-1])


def _are_periods(times: Times, panel: Panel) -> bool:
    """Whether dates are the ends or starts of months, on finer bars than themselves."""
    days, counts = np.unique(times // DAY, return_counts=True)
    dates = pd.DatetimeIndex(days.astype("M8[D]"))
    ends = (dates.days_in_month - dates.day <= 2 * (dates.day_of_week == 4)) | (dates.day == 1)
    step = 92 if len(days) < 2 else np.median(np.diff(days))
    return bool(counts[ends].sum() >= 0.8 * counts.sum() and step > 1.5 * panel.bar_size.days)


def _has_conflicts(records: _Records) -> bool:
    order = np.argsort(records.columns, kind="stable")
    times, columns, values = (np.diff(part[order]) for part in _parts(records))
    return bool(((times == 0) & (columns == 0) & (values != 0)).any())
