"""From the items of a source to the bars of each of their tables."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from jaxstock.data.ahead import ahead
from jaxstock.data.readers import formats, names, outputs, qlib, roles, sources
from jaxstock.data.readers.bars import Bars, read_bars
from jaxstock.data.readers.day_order import shared_order
from jaxstock.data.readers.frames import frame_table
from jaxstock.data.readers.layout import explain, find_layout
from jaxstock.data.readers.options import AmbiguousError, NoCloseError, NoTableError, Options
from jaxstock.data.readers.parsed import FromFile, Parsed
from jaxstock.data.readers.reshape import reshaped
from jaxstock.data.readers.table import Table
from jaxstock.data.readers.template import Template, bars_like, first_line, table_like, template_of
from jaxstock.errors import JaxstockError
from jaxstock.progress import stage

# A file, with any template for it and the cells that this gives.
Opened = tuple[sources.File, Template | None, Table | None]


@dataclass(frozen=True)
class Listing:
    """The files that a path or a pattern stands for, and notes on the folders that are left out."""

    source: str
    paths: Sequence[Path]
    skipped: Sequence[str]


@dataclass
class Parser:
    """Goes through a source's tables. Those that only the others can settle wait until the end.

    Attributes:
        unchanged: What came of these files the last time.
        templates: By the first line of the files that they suit.
        days: The dates, as written, of the tables whose order of day and month is in doubt.
    """

    options: Options
    unchanged: Mapping[str, FromFile]
    done: Parsed = field(default_factory=Parsed)
    templates: dict[bytes, Template] = field(default_factory=dict)
    doubtful: list[Table] = field(default_factory=list)
    days: list[str] = field(default_factory=list)
    unpriced: list[tuple[Table, NoCloseError]] = field(default_factory=list)
    passed: list[tuple[Table, str]] = field(default_factory=list)

    def parse(self, items: Sequence[object], source: object) -> Parsed:
        done, options = self.done, self.options
        for item in items:
            self._add(item)
        settled = _with_habits(options, done.parts, self.days)
        done.parts += [_read_table(table, settled, done) for table in self.doubtful]
        if self.doubtful:  # Of conflicting rows the last is kept, so the order counts.
            done.parts.sort(key=lambda part: part.name)
        if done.qlib_files:
            done.parts += qlib.qlib_bars(done.qlib_files)
        _read_unpriced(self.unpriced, settled, done)
        for table, kind in self.passed:
            if done.parts or not options.columns:
                done.skipped.append(NoTableError(f"{table.name}: it holds {kind}, not prices."))
            else:
                done.parts.append(_read_table(table, options, done))
        if not done.parts:
            raise done.skipped[0] if done.skipped else JaxstockError(f"{source}: holds no table.")
        return done

    def _add(self, item: object) -> None:
        if isinstance(item, Listing):
            self.done.skipped += map(NoTableError, item.skipped)
            count, found = len(item.paths), sources.by_path(item.source, item.paths)
            with stage(f"Parsing {count:,} file(s)", count, minor=True) as parsing:
                for name, files in ahead(self._begun(path, own) for path, own in found):
                    self._add_path(name, files)
                    parsing.done += 1
        elif isinstance(item, io.IOBase):
            for file in sources.files(item):
                self._add_file(file, None, None)
        elif isinstance(item, pd.DataFrame | pd.Series):
            self._add_table(partial(frame_table, "DataFrame", item))
        elif isinstance(item, Mapping) and all(isinstance(v, pd.DataFrame) for v in item.values()):
            for name, frame in item.items():
                self._add_table(partial(frame_table, str(name), frame))
        else:
            raise JaxstockError(
                f"Cannot read from {type(item).__name__}. Pass a path or a DataFrame."
            )

    def _begun(self, path: Path, files: Iterator[sources.File]) -> tuple[str, Iterator[Opened]]:
        """A path's files. If the folder has plain ones, the first is read now, on another core."""
        name, opened = path.as_posix(), map(self._opened, files)
        early = bool(self.templates) and name not in self.unchanged
        return name, chain(list(islice(opened, int(early))), opened)

    def _opened(self, file: sources.File) -> Opened:
        template = self.templates.get(first_line(file.content))
        return file, template, table_like(template, file) if template else None

    def _add_path(self, name: str, files: Iterable[Opened]) -> None:
        done, waiting = self.done, self._waiting
        parts, skipped, usual = len(done.parts), len(done.skipped), done.symbol_header
        if not (name in self.unchanged and done.restore(self.unchanged[name])):
            for opened in files:
                self._add_file(*opened)
        if waiting == self._waiting:
            said = [str(error) for error in done.skipped[skipped:]]
            headers = [usual, done.symbol_header]
            done.by_file[name] = FromFile(headers, done.parts[parts:], done.headers[parts:], said)

    def _add_file(self, file: sources.File, template: Template | None, table: Table | None) -> None:
        if qlib.is_qlib(file):
            self.done.qlib_files.append(file)
            return
        if template is not self.templates.get(first_line(file.content)):
            _, template, table = self._opened(file)
        if template and table and (bars := bars_like(template, table, self.options)):
            self.done.parts.append(bars)
            self.done.list_table(table.name, tuple(table.header), None)
            return
        try:
            for load in formats.tables(file, self.options.encoding):
                self._add_table(load)
        except NoTableError as error:
            self.done.skipped.append(error)

    def _add_table(self, load: Callable[[], Table]) -> None:
        try:
            table = reshaped(load())
            if self.options.value == "close" and (kind := outputs.kind_of(table)):
                self.passed.append((table, kind))
            else:
                self.done.parts.append(_read_table(table, self.options, self.done, self.templates))
        except NoTableError as error:
            self.done.skipped.append(error)
        except NoCloseError as error:
            self.unpriced.append((table, error))
        except AmbiguousError as error:
            self.doubtful.append(table)
            self.days += error.days

    @property
    def _waiting(self) -> int:
        return (
            len(self.doubtful) + len(self.unpriced) + len(self.passed) + len(self.done.qlib_files)
        )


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


def _read_table(
    table: Table, options: Options, done: Parsed, templates: dict[bytes, Template] | None = None
) -> Bars:
    layout = find_layout(table, replace(options, usual_symbol=done.symbol_header))
    bars, header = read_bars(table, layout, options), tuple(table.header)
    if "symbol" in layout.keys and done.symbol_header is None:
        done.symbol_header = table.header[layout.keys["symbol"]]
    known = header in done.understood
    done.list_table(table.name, header, None if known else explain(table, layout, bool(bars.unit)))
    plain = options.value == "close" and not (options.columns or options.returns)
    if templates is not None and plain and (template := template_of(table, layout, bars)):
        templates[first_line(table.text)] = template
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
