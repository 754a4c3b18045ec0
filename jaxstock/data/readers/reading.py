"""From a source to a Panel: the steps that prices, scores and other dated data share."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from jaxstock import memory
from jaxstock.data.panel import Panel
from jaxstock.data.readers import limits, meaning, outputs, qlib
from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.parsed import Parsed, Understood
from jaxstock.data.readers.parser import Listing, Parser
from jaxstock.data.readers.price_cache import Shelf
from jaxstock.errors import JaxstockError


@memory.explained(f"The memory ran out while the prices were read. {limits.FEWER_FILES}")
def read(
    source: object, options: Options, without: Sequence[Path] = ()
) -> tuple[Panel, list[Understood]]:
    """The prices in a source, apart from the files `without`. Large ones go through the cache."""
    items = _items(source, without)
    listings = [item for item in items if isinstance(item, Listing)]
    shelf = _shelf(listings, options) if len(listings) == len(items) else None
    if shelf and (stored := shelf.panel()):
        return stored
    if shelf:  # A command that is given these files by another path must find the same names.
        items = [replace(own, paths=[path.absolute() for path in own.paths]) for own in listings]
    done = Parser(options, shelf.files() if shelf else {}).parse(items, source)
    panel = meaning.interpret(done.parts, done.others, options)
    notes = condensed([*done.notes, *panel.notes, *qlib.markets_note(done.qlib_files)])
    panel = replace(panel, notes=notes, origin="qlib" if done.qlib_files else panel.origin)
    understood = list(done.understood.values())
    if shelf:
        shelf.keep(done.by_file, panel, understood)
    del done
    pa.default_memory_pool().release_unused()
    return panel, understood


def read_dated(source: object, options: Options) -> list[Bars]:
    """Other dated data. The flags are those of the prices, so they only settle doubts."""
    try:
        done = parse(source, replace(options, date_format=None, decimal=None, encoding=None))
    except JaxstockError:
        done = parse(source, options)
    first, *rest = done.parts
    return [replace(first, notes=(*done.notes, *first.notes)), *rest]


def parse(source: object, options: Options) -> Parsed:
    return Parser(options, {}).parse(_items(source, ()), source)


def condensed(notes: Sequence[str]) -> tuple[str, ...]:
    """Each note once, and of those that differ only in file and figures, the first three."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(re.sub(r"[\d,]", "", note.split(": ", 1)[-1])[:24], []).append(note)
    for alike in kinds.values():
        if len(alike) > 3:
            alike[2:] = [f"{alike[2]} Likewise in {len(alike) - 3:,} more files."]
    return tuple(note for alike in kinds.values() for note in alike)


def _items(source: object, without: Sequence[Path]) -> list[object]:
    """The source, or what a list holds, with a Listing for each path."""
    if isinstance(source, list | tuple):
        return [item for each in source for item in _items(each, without)]
    if not isinstance(source, str | os.PathLike):
        return [source]
    found, results = outputs.without_results(os.fspath(source))
    if without and len(found) > 1:
        left_out = {path.resolve() for path in without}
        found = [path for path in found if path.resolve() not in left_out]
    skipped = [f"{folder.as_posix()}: it holds jaxstock's results." for folder in results]
    return [Listing(os.fspath(source), found, skipped)]


def _shelf(listings: Sequence[Listing], options: Options) -> Shelf | None:
    named = [Path(os.path.expanduser(own.source)).absolute() for own in listings]  # noqa: PTH111
    paths = [path for own in listings for path in own.paths]
    return Shelf.of(named, paths, options, [note for own in listings for note in own.skipped])
