"""Delimited text as a Table. Python looks at the first lines, and Arrow reads the rest."""

import re
from collections import Counter
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.csv

from jaxstock.data.panel import STANDARD_FIELDS
from jaxstock.data.readers import limits, names
from jaxstock.data.readers.cells import Column, stack
from jaxstock.data.readers.lines import cells_of, first_lines, has_number, records_of, split_text
from jaxstock.data.readers.numerals import is_number, votes
from jaxstock.data.readers.options import NoTableError
from jaxstock.data.readers.spelling import is_date
from jaxstock.data.readers.table import SAMPLE, TOP_ROWS, Table, first_data_row, header_row, heading
from jaxstock.errors import JaxstockError

LARGE = 2**20  # Bytes above which it pays to read numbers without making text of them first.
_PLAIN = re.compile(r"-?[\d.]*(?:[eE][-+]?\d+)?")
_CUT_NUMBER = re.compile(r"(?:^|,)\W?\d+,\d+(?:,|$)|(?:^|,)\W?\d{1,3},\d{3}\b|\.\d{3},\d|^\d{4}\b")


def read_table(name: str, text: bytes, notes: tuple[str, ...]) -> Table:
    text, delimiter = split_text(name, text)
    rows, start, skipped = _top(name, text, delimiter)
    if (end := _end_of_first_table(text, rows[:start], skipped, delimiter)) is not None:
        note = f"{name}: it holds several tables, and only the first was read."
        return read_table(name, text[:end], (*notes, note))
    width = Counter(len(row) for row in rows[start:] if has_number(row)).most_common(1)[0][0]
    limits.check_columns(name, width)
    above = _aligned(rows[:start], rows[start][:width])
    floats = _plain_numbers(above, rows[start:], width) if len(text) > LARGE else []
    columns, odd = _read_body(name, pa.py_buffer(text)[skipped:], delimiter, width, floats)
    named = max([width] + [_used(row) for row in above if len(row) > 2])
    uneven = [cells_of(line, delimiter) for line in odd]
    odd_rows = [row for row in uneven if _is_dated(row, rows[start])]
    _check_widths(name, above, rows[start:], uneven, width, delimiter)
    if odd:
        _check_end(name, text, odd, delimiter, rows[start], width)
    columns += [pa.chunked_array([pa.nulls(len(columns[0]), pa.string())])] * (named - width)
    if odd_rows:
        columns = _with_rows(name, columns, odd_rows, delimiter)
    if short := [row for row in odd_rows if len(row) < min(width, _used(rows[start]))]:
        example = delimiter.join(short[0])[:60]
        notes += (f'{name}: {len(short):,} rows lack cells at the end, such as "{example}".',)
    return Table(name, heading(above, named), columns, notes, text, delimiter)


def _top(name: str, text: bytes, delimiter: str) -> tuple[list[list[str]], int, int]:
    """The first rows, which of them is the first with data, and at which byte that starts."""
    lines = first_lines(text)
    for count in (SAMPLE, TOP_ROWS):  # Few lines nearly always do, which counts in a large folder.
        records = records_of(lines[:count], delimiter)
        rows = [row for row, _ in records]
        start = first_data_row(rows)
        if start is not None and (start < SAMPLE // 2 or count == TOP_ROWS):
            return rows, start, sum(len(line.encode()) + 1 for line in lines[: records[start][1]])
    raise NoTableError(f"{name}: found no rows with a date and a number.")


def _used(row: Sequence[str]) -> int:
    """A row's width without the empty cells at its end."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i]), 0)


def _is_dated(row: Sequence[str], model: Sequence[str]) -> bool:
    """Whether a row is data like `model`, and not a note."""
    column = next((i for i, cell in enumerate(model) if is_date(cell)), None)
    if column is None:
        return sum(map(is_number, row)) > 1
    return column < len(row) and is_date(row[column]) and _used(row) > column + 1


def _end_of_first_table(
    text: bytes, above: list[list[str]], body: int, delimiter: str
) -> int | None:
    """Where a title and the header come again, as in a factor library's yearly table."""
    if not above or above[-1][:1] != [""] or header_row(above) is not None:
        return None
    header = text[text.rfind(b"\n", 0, body - 1) : body]
    again = text.find(header, body) if header.strip() and header.startswith(b"\n") else -1
    title = text.rfind(b"\n", 0, again) + 1
    cells = cells_of(text[title:again].decode(), delimiter) if again > 0 else []
    return title if any(cells) and not is_number(cells[0]) and not is_date(cells[0]) else None


def _header_index(above: list[list[str]]) -> int | None:
    wide = (i for i in reversed(range(len(above))) if len(above[i]) > 1)
    return next(wide, None) if (index := header_row(above)) is None else index


def _date_position(header: list[str]) -> int:
    return next((i for i, cell in enumerate(header) if names.role(cell) in ("date", "time")), -1)


def _aligned(above: list[list[str]], first: list[str]) -> list[list[str]]:
    """The header, moved over the right columns where it has no cell for the rows' labels."""
    index = _header_index(above)
    if index is None or len(above[index]) != _used(first) - 1:
        return above
    moved = [*above[:index], ["", *above[index]], *above[index + 1 :]]
    return moved if is_date(first[_date_position(above[index]) + 1]) else above


def _check_widths(
    name: str,
    above: list[list[str]],
    top: list[list[str]],
    uneven: list[list[str]],
    width: int,
    delimiter: str,
) -> None:
    """Refuse rows in which a separator that lacks quotes has moved the cells after it.

    `top` are the first rows of data, and `uneven` all that have not `width` cells.
    """
    index = _header_index(above)
    header = [] if index is None else above[index]
    date = _date_position(header)
    if date < 0 and header_row(above) is None:
        header = []  # It may be a title.
    named = max(map(_used, above[index:])) if header else width
    for row in (*top, *uneven):
        if _used(row) <= named and len(row) <= width:
            continue
        dated = _is_dated(row, top[0])
        # Cells past the header's end may also be columns that were given no name.
        cut = delimiter == "," and _CUT_NUMBER.search(",".join(row[date + 1 :]))
        moved = not dated and any(map(is_date, row[1:])) and sum(map(is_number, row)) > 0
        if (header and dated and cut and _used(row) > named) or (moved and len(row) > width):
            raise JaxstockError(
                f'{name}: the header has {named} cells, and the row "{delimiter.join(row)[:80]}" '
                f"has {_used(row)} cells. Where numbers, dates or names hold the separator, they "
                "need quotes or another separator."
            )


def _plain_numbers(above: list[list[str]], rows: list[list[str]], width: int) -> list[int]:
    """The columns that are surely numbers with a decimal point, going by their first rows."""
    index = header_row(above)
    header = [*(above[index] if index is not None else []), *[""] * width]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    marks = [votes(column) for column in columns]
    if set().union(*marks) != {"."}:
        return []
    roles = [names.role(name) for name in header[:width]]
    valued = [
        r in STANDARD_FIELDS or names.return_kind(name) or (m and r in (None, "score"))
        for name, r, m in zip(header, roles, marks, strict=False)
    ]
    return [
        i for i, column in enumerate(columns) if valued[i] and all(map(_PLAIN.fullmatch, column))
    ]


def _read_body(
    name: str, body: pa.Buffer, delimiter: str, width: int, floats: list[int]
) -> tuple[list[Column], list[str]]:
    """The rows that have `width` cells, and the lines that do not. All but `floats` are text."""
    odd: list[str] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd.append(row.text)
        return "skip"

    # Arrow takes a quote for one only at the very start of a cell.
    if f'{delimiter} "'.encode() in body[: 2**16].to_pybytes():
        body = pa.py_buffer(re.sub(f'(?<=[{delimiter}]) +"'.encode(), b'"', body))
    types = {str(i): pa.string() for i in range(width)} | {str(i): pa.float64() for i in floats}
    block, quoted = max(2**20, 2**12 * width), b'"' in body[: 2**20].to_pybytes()
    try:
        table = pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(
                column_names=list(types), block_size=block, use_threads=body.size > block
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True
            ),
        )
    except pa.ArrowException as error:
        if isinstance(error, MemoryError):
            raise
        if floats:
            return _read_body(name, body, delimiter, width, [])
        raise JaxstockError(f"{name}: the text is damaged ({str(error)[:100]}).") from None
    if swallowed := next((line for line in odd if line.count("\n") > 1), None):
        raise JaxstockError(f"{name}: a quote is never closed, in {swallowed.splitlines()[0][:60]}")
    return table.columns, odd


def _check_end(
    name: str, text: bytes, odd: list[str], delimiter: str, model: list[str], width: int
) -> None:
    """Refuse a file that stops in the middle of a row, whose last number may be half there."""
    last = text[text.rfind(b"\n") + 1 :].decode()
    row = cells_of(last, delimiter)
    alike = _is_dated(row, model) or re.fullmatch(r"[-\d/.: ]+", row[0])
    if last in odd and alike and len(row) < min(width, _used(model)):
        line = text.count(b"\n") + 1
        raise JaxstockError(
            f"{name}: the file is truncated: it stops in the middle of line {line:,} "
            f'("{last[:60]}"). Fetch it again, or delete that line.'
        )


def _with_rows(
    name: str, columns: list[Column], rows: list[list[str]], delimiter: str
) -> list[Column]:
    """The columns with rows added that have fewer cells, or more empty ones."""
    for row in rows:
        if _used(row) > len(columns):
            raise JaxstockError(
                f'{name}: the row "{delimiter.join(row)[:80]}" has {_used(row)} cells, and the '
                f"others have {len(columns)}. A cell that holds the separator needs quotes."
            )
    added = (
        [row[i] or None if i < len(row) else None for row in rows] for i in range(len(columns))
    )
    return [
        stack([column, pa.chunked_array([cells], pa.string())])
        for column, cells in zip(columns, added, strict=True)
    ]
