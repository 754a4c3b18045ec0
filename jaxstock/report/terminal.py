"""Sections in the terminal."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import rich.box
import rich.table
import rich.text
from rich.cells import cell_len
from rich.console import Console

from jaxstock.report.blocks import Section, Table, Text
from jaxstock.report.cells import columns_of, is_prose, printable

WIDEST = 100
GAP = 2
NARROWEST_PROSE = 24
# A rule under the headings. The box that rich would fall back on has bars between the columns.
ASCII_BOX = rich.box.Box("\n".join(["    ", "    ", " -- ", *["    "] * 5]), ascii=True)


def show(sections: Iterable[Section]) -> None:
    """Print the sections' text and tables. A table that is too wide continues below."""
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = min(console.width, WIDEST)
    for section in sections:
        blocks = [block for block in section.blocks if isinstance(block, Text | Table)]
        if blocks:
            console.print()
            console.print(_text(console, section.title, "bold"))
        for block in blocks:
            if isinstance(block, Table):
                _show_table(console, block)
            elif block.warning:
                console.print(_text(console, f"Warning: {block.text}", "yellow"))
            else:
                console.print(_text(console, block.text))


def _text(console: Console, text: str, style: str = "") -> rich.text.Text:
    """Plain text that the console's encoding can write, as an old Windows pipe needs."""
    text = printable(text)
    if console.options.ascii_only:
        text = text.replace("–", "-").replace("±", "+-")
        text = text.encode(console.encoding, "replace").decode(console.encoding)
    return rich.text.Text(text, style)


def _show_table(console: Console, table: Table) -> None:
    box = ASCII_BOX if console.options.ascii_only else rich.box.SIMPLE_HEAD
    for columns in _parts(columns_of(table), console.width):
        grid = rich.table.Table(box=box, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for column, width in zip(columns, _widths(columns, console.width), strict=True):
            left = column is columns[0] or is_prose(column)
            heading = _text(console, column[0])
            grid.add_column(
                heading, width=width, justify="left" if left else "right", overflow="fold"
            )
        for row in list(zip(*columns, strict=True))[1:]:
            grid.add_row(*(_text(console, text) for text in row))
        console.print(grid)
    if table.caption:
        console.print(_text(console, table.caption, "dim"))


def _parts(columns: list[list[str]], room: int) -> Iterator[list[list[str]]]:
    """Runs of columns that fit side by side, each led by the index."""
    index, *rest = columns
    part = [index]
    for column in rest:
        if len(part) > 1 and sum(_least(c) + GAP for c in [*part, column]) - GAP > room:
            yield part
            part = [index]
        part.append(column)
    yield part


def _least(column: list[str]) -> int:
    """The narrowest a column can be: headings and prose may wrap, figures never."""
    body = max(map(cell_len, column[1:]), default=0)
    words = [cell_len(word) for word in column[0].split()]
    return max(1, *words, min(body, NARROWEST_PROSE) if is_prose(column) else body)


def _widths(columns: list[list[str]], room: int) -> list[int]:
    """Share out the spare room: first to wrapped prose, then to wrapped headings."""
    widths = [_least(column) for column in columns]
    for first_row in (1, 0):
        for i, column in enumerate(columns):
            spare = room - sum(widths) - GAP * (len(columns) - 1)
            wanted = max(map(cell_len, column[first_row:]), default=0) - widths[i]
            if wanted > 0 and spare > 0 and (first_row or wanted <= spare):
                widths[i] += min(wanted, spare)
    return widths


def announce(sections: Sequence[Section], out: str | os.PathLike[str] | None) -> None:
    """Print the brief sections, and where the rest is."""
    show([section for section in sections if section.brief])
    if out is not None:
        print(f"\nThe report is {Path(out) / 'report.html'}")
