"""From a source to a Panel: the steps that prices and scores share."""

import dataclasses
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from jaxstock.data.panel import Panel
from jaxstock.data.readers import formats, outputs, qlib, sources
from jaxstock.data.readers.assemble import assemble
from jaxstock.data.readers.bars import Bars, read_bars
from jaxstock.data.readers.day_order import shared_order
from jaxstock.data.readers.frames import frame_table
from jaxstock.data.readers.layout import explain, find_layout
from jaxstock.data.readers.options import AmbiguousError, NoTableError, Options
from jaxstock.data.readers.reshape import reshaped
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError


@dataclass(frozen=True)
class Understood:
    """The tables that share a header, and each column's header, meaning and first value."""

    tables: list[str]
    columns: list[tuple[str, str, str]]


@dataclass
class _Progress:
    parts: list[Bars] = field(default_factory=list)
    understood: dict[tuple[str, ...], Understood] = field(default_factory=dict)
    skipped: list[NoTableError] = field(default_factory=list)
    qlib_files: list[sources.File] = field(default_factory=list)


def read(source: object, options: Options) -> tuple[Panel, list[Understood]]:
    done = _Progress()
    doubtful, passed, days = [], [], list[str]()
    for load in _tables(source, options, done):
        try:
            table = reshaped(load())
            if options.value == "close" and (kind := outputs.kind_of(table)):
                passed.append((table, kind))
                continue
            _read_table(table, options, done)
        except NoTableError as error:
            done.skipped.append(error)
        except AmbiguousError as error:
            doubtful.append(table)
            days += error.days
    settled = _with_habits(options, done.parts, days)
    for table in doubtful:
        _read_table(table, settled, done)
    if doubtful:  # Of conflicting rows the last is kept, so the order counts.
        done.parts.sort(key=lambda part: part.name)
    if done.qlib_files:
        done.parts += qlib.qlib_bars(done.qlib_files)
    for table, kind in passed:
        if done.parts or not options.columns:
            done.skipped.append(NoTableError(f"{table.name}: it holds {kind}, not prices."))
        else:
            _read_table(table, options, done)
    if not done.parts:
        raise done.skipped[0] if done.skipped else JaxstockError(f"{source}: holds no table.")
    panel = assemble(done.parts, options.value)
    notes = [f"Skipped {error}" for error in done.skipped]
    notes += [note for part in done.parts for note in part.notes]
    notes = _condensed([*notes, *panel.notes, *qlib.markets_note(done.qlib_files)])
    return dataclasses.replace(panel, notes=tuple(notes)), list(done.understood.values())


def _tables(source: object, options: Options, done: _Progress) -> Iterator[Callable[[], Table]]:
    if isinstance(source, pd.DataFrame | pd.Series):
        yield partial(frame_table, "DataFrame", source)
    elif isinstance(source, Mapping) and all(isinstance(v, pd.DataFrame) for v in source.values()):
        yield from (partial(frame_table, str(name), frame) for name, frame in source.items())
    elif isinstance(source, list | tuple):
        for item in source:
            yield from _tables(item, options, done)
    elif isinstance(source, str | os.PathLike | io.IOBase):
        for file in _files(source, done):
            if qlib.is_qlib(file):
                done.qlib_files.append(file)
                continue
            try:
                yield from formats.tables(file, options.encoding)
            except NoTableError as error:
                done.skipped.append(error)
    else:
        raise JaxstockError(
            f"Cannot read from {type(source).__name__}. Pass a path or a DataFrame."
        )


def _files(source: str | os.PathLike[str] | io.IOBase, done: _Progress) -> Iterator[sources.File]:
    if isinstance(source, io.IOBase):
        return sources.files(source)
    found, results = outputs.without_results(os.fspath(source))
    done.skipped += [NoTableError(f"{r.as_posix()}: it holds jaxstock's results.") for r in results]
    return sources.files(source, found)


def _read_table(table: Table, options: Options, done: _Progress) -> None:
    layout = find_layout(table, options)
    done.parts.append(read_bars(table, layout, options))
    header = tuple(table.header)
    if header not in done.understood:
        done.understood[header] = Understood([], explain(table, layout))
    done.understood[header].tables.append(table.name)


def _with_habits(options: Options, parts: list[Bars], days: list[str]) -> Options:
    """The options, with the date order and decimal mark on which the clear files agree.

    `days` are the dates of the others, which may settle the order together.
    """
    orders = {part.stamps.order for part in parts} - {None}
    marks = {part.decimal for part in parts} - {None}
    return dataclasses.replace(
        options,
        usual_order=orders.pop() if len(orders) == 1 else None if orders else shared_order(days),
        usual_decimal=marks.pop() if len(marks) == 1 else None,
    )


def _condensed(notes: list[str]) -> list[str]:
    """Each note once, and of those that differ only in file and figures, the first three."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(re.sub(r"[\d,]", "", note.split(": ", 1)[-1])[:24], []).append(note)
    for alike in kinds.values():
        if len(alike) > 3:
            alike[2:] = [f"{alike[2]} Likewise in {len(alike) - 3:,} more files."]
    return [note for alike in kinds.values() for note in alike]
