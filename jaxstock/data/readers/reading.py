"""From a source to a Panel: the steps that prices, scores and other dated data share."""

import io
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pandas as pd

from jaxstock.data.panel import Panel
from jaxstock.data.readers import formats, meaning, names, outputs, qlib, roles, sources
from jaxstock.data.readers.bars import Bars, read_bars
from jaxstock.data.readers.day_order import shared_order
from jaxstock.data.readers.frames import frame_table
from jaxstock.data.readers.layout import explain, find_layout
from jaxstock.data.readers.options import AmbiguousError, NoCloseError, NoTableError, Options
from jaxstock.data.readers.reshape import reshaped
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError


@dataclass(frozen=True)
class Understood:
    """The tables that share a header, and each column's header, meaning and first value."""

    tables: list[str]
    columns: list[tuple[str, str, str]]


@dataclass
class Parsed:
    """A source's tables: `parts` have a close or a score, and `others` only other numbers."""

    parts: list[Bars] = field(default_factory=list)
    others: list[Bars] = field(default_factory=list)
    understood: dict[tuple[str, ...], Understood] = field(default_factory=dict)
    skipped: list[NoTableError] = field(default_factory=list)
    qlib_files: list[sources.File] = field(default_factory=list)
    symbol_header: str | None = None

    @property
    def notes(self) -> list[str]:
        return [f"Skipped {error}" for error in self.skipped]


def read(
    source: object, options: Options, without: Sequence[Path] = ()
) -> tuple[Panel, list[Understood]]:
    """The prices in a source, apart from the files `without`."""
    done = parse(source, options, without)
    panel = meaning.interpret(done.parts, done.others, options)
    notes = condensed([*done.notes, *panel.notes, *qlib.markets_note(done.qlib_files)])
    return replace(panel, notes=notes), list(done.understood.values())


def read_dated(source: object, options: Options) -> list[Bars]:
    """Other dated data. The flags are those of the prices, so they only settle doubts."""
    try:
        done = parse(source, replace(options, date_format=None, decimal=None, encoding=None))
    except JaxstockError:
        done = parse(source, options)
    first, *rest = done.parts
    return [replace(first, notes=(*done.notes, *first.notes)), *rest]


def parse(source: object, options: Options, without: Sequence[Path] = ()) -> Parsed:
    done = Parsed()
    doubtful, passed, days = [], [], list[str]()
    unpriced: list[tuple[Table, NoCloseError]] = []
    for load in _tables(source, options, done, without):
        try:
            table = reshaped(load())
            if options.value == "close" and (kind := outputs.kind_of(table)):
                passed.append((table, kind))
                continue
            done.parts.append(_read_table(table, options, done))
        except NoTableError as error:
            done.skipped.append(error)
        except NoCloseError as error:
            unpriced.append((table, error))
        except AmbiguousError as error:
            doubtful.append(table)
            days += error.days
    settled = _with_habits(options, done.parts, days)
    done.parts += [_read_table(table, settled, done) for table in doubtful]
    if doubtful:  # Of conflicting rows the last is kept, so the order counts.
        done.parts.sort(key=lambda part: part.name)
    if done.qlib_files:
        done.parts += qlib.qlib_bars(done.qlib_files)
    _read_unpriced(unpriced, settled, done)
    for table, kind in passed:
        if done.parts or not options.columns:
            done.skipped.append(NoTableError(f"{table.name}: it holds {kind}, not prices."))
        else:
            done.parts.append(_read_table(table, options, done))
    if not done.parts:
        raise done.skipped[0] if done.skipped else JaxstockError(f"{source}: holds no table.")
    return done


def condensed(notes: Sequence[str]) -> tuple[str, ...]:
    """Each note once, and of those that differ only in file and figures, the first three."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(re.sub(r"[\d,]", "", note.split(": ", 1)[-1])[:24], []).append(note)
    for alike in kinds.values():
        if len(alike) > 3:
            alike[2:] = [f"{alike[2]} Likewise in {len(alike) - 3:,} more files."]
    return tuple(note for alike in kinds.values() for note in alike)


def _read_unpriced(
    tables: list[tuple[Table, NoCloseError]], options: Options, done: Parsed
) -> None:
    """Tables without a close are the source's returns if it has no prices, or else other data."""
    has_prices = any(p.kind != "bare" or names.role(sources.stem(p.name)) for p in done.parts)
    others = []
    for table, error in tables:
        numeric = [i for i in range(len(table.columns)) if table.holds_numbers(i)]
        named = {names.role(table.header[i]) for i in numeric}
        if options.value != "close":
            raise error
        if not has_prices and roles.return_column(table, numeric) is not None:
            done.parts.append(
                _read_table(table, replace(options, returns=options.returns or "auto"), done)
            )
        elif not any(table.header) or "close" in named or {"high", "low"} <= named:
            raise error  # They are prices, whose close has an unknown name.
        else:
            others.append(table)
    if others and not done.parts:
        raise tables[0][1]
    for table in others:
        try:
            done.others.append(_read_table(table, replace(options, value="extra"), done))
        except NoTableError as skipped:
            done.skipped.append(skipped)


def _tables(
    source: object, options: Options, done: Parsed, without: Sequence[Path]
) -> Iterator[Callable[[], Table]]:
    if isinstance(source, pd.DataFrame | pd.Series):
        yield partial(frame_table, "DataFrame", source)
    elif isinstance(source, Mapping) and all(isinstance(v, pd.DataFrame) for v in source.values()):
        yield from (partial(frame_table, str(name), frame) for name, frame in source.items())
    elif isinstance(source, list | tuple):
        for item in source:
            yield from _tables(item, options, done, without)
    elif isinstance(source, str | os.PathLike | io.IOBase):
        for file in _files(source, done, without):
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


def _files(
    source: str | os.PathLike[str] | io.IOBase, done: Parsed, without: Sequence[Path]
) -> Iterator[sources.File]:
    if isinstance(source, io.IOBase):
        return sources.files(source)
    found, results = outputs.without_results(os.fspath(source))
    done.skipped += [NoTableError(f"{r.as_posix()}: it holds jaxstock's results.") for r in results]
    if without and len(found) > 1:
        left_out = {path.resolve() for path in without}
        found = [path for path in found if path.resolve() not in left_out]
    return sources.files(source, found)


def _read_table(table: Table, options: Options, done: Parsed) -> Bars:
    layout = find_layout(table, replace(options, usual_symbol=done.symbol_header))
    bars = read_bars(table, layout, options)
    if "symbol" in layout.keys and done.symbol_header is None:
        done.symbol_header = table.header[layout.keys["symbol"]]
    header = tuple(table.header)
    if header not in done.understood:
        done.understood[header] = Understood([], explain(table, layout, bool(bars.unit)))
    done.understood[header].tables.append(table.name)
    return bars


def _with_habits(options: Options, parts: list[Bars], days: list[str]) -> Options:
    """The options, with the date order and decimal mark on which the clear files agree.

    `days` are the dates of the others, which may settle the order together.
    """
    orders = {part.stamps.order for part in parts} - {None}
    marks = {part.decimal for part in parts} - {None}
    return replace(
        options,
        usual_order=orders.pop() if len(orders) == 1 else None if orders else shared_order(days),
        usual_decimal=marks.pop() if len(marks) == 1 else None,
    )
