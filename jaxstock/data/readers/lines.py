"""The separator of a text, and its lines as rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence

from jaxstock.data.readers import limits, names
from jaxstock.data.readers.cells import clean
from jaxstock.data.readers.numerals import is_number, ratio
from jaxstock.data.readers.options import NoTableError
from jaxstock.data.readers.spelling import is_date
from jaxstock.data.readers.table import SAMPLE, TOP_ROWS

_DELIMITERS = "\t;|,"
_ONE_CELL = re.compile(r'"(?:[^"]|"")*+"\r?')
_WORD = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?')


def split_text(name: str, text: bytes) -> tuple[bytes, str]:
    """The text with a one-character separator, and that separator."""
    if not text or text.isspace():
        raise NoTableError(f"{name}: the file is empty.")
    if re.match(rb"(?i)\s*<(?:!doctype|html|\?xml|table|head|meta)", text):
        raise NoTableError(
            f"{name}: this is a web page or XML, not a table. If a spreadsheet opens it, "
            "save it from there as CSV or .xlsx; if not, the download failed."
        )
    lines = [line for line in first_lines(text) if line.strip()]
    counts = {d: [line.count(d) for line in lines] for d in _DELIMITERS}
    present = [d for d in _DELIMITERS if any(counts[d])]
    limits.check_columns(name, 1 + max((max(counts[d]) for d in present), default=0))
    if present and len(lines) > 1 and all(map(_ONE_CELL.fullmatch, lines)):
        # A spreadsheet that took each line for one cell has saved it in quotes.
        text = re.sub(rb'(?m)^"|"\r?$', b"", text).replace(b'""', b'"')
        lines = [line for line in first_lines(text) if line.strip()]
    if len(present) == 1 and all(counts[present[0]]):
        return text, present[0]
    probe = [line[:2000] for line in lines[:3] + lines[3:][:: max(1, len(lines) // 8)]]
    merit = {d: _merit([cells_of(line, d) for line in probe]) for d in present}
    best = max(merit, key=lambda d: merit[d], default=",")
    if _merit([_WORD.findall(line) for line in probe]) <= 2 * merit.get(best, 0):
        return text, best
    return _spaces_to_tabs(name, text), "\t"


def _spaces_to_tabs(name: str, text: bytes) -> bytes:
    lines = text.decode().split("\n")
    rows = [_WORD.findall(line) for line in lines]
    limits.check_columns(name, max(map(len, rows)))
    width = Counter(len(row) for row in rows[:TOP_ROWS] if has_number(row)).most_common(1)
    for index, line in enumerate(lines[:TOP_ROWS]):
        if width and len(rows[index]) > width[0][0] and "  " in line:  # A name like "Adj Close".
            rows[index] = re.split(r" {2,}", line.strip())
    return "\n".join("\t".join(row) for row in rows).encode()


def read_rows(name: str, text: bytes) -> list[list[str]]:
    """Every row of a small file."""
    text, delimiter = split_text(name, text)
    return [row for row, _ in records_of(text.decode().split("\n"), delimiter)]


def first_lines(text: bytes) -> list[str]:
    """The titles, headers and first data. Of very long lines, fewer are enough."""
    stream, lines = io.BytesIO(text), list[str]()
    while len(lines) < (TOP_ROWS if stream.tell() < 2**18 else 12) and (line := stream.readline()):
        lines.append(line.decode().removesuffix("\n"))
    return lines


def records_of(lines: Sequence[str], delimiter: str) -> list[tuple[list[str], int]]:
    """Rows with the line on which each starts. A quoted cell may hold a line break."""
    records, start = [], 0
    while start < len(lines):
        end = start + 1
        if lines[start].count('"') % 2:
            closing = (i for i in range(end, min(end + 20, len(lines))) if lines[i].count('"') % 2)
            end = next(closing, start) + 1
        records.append((cells_of(" ".join(lines[start:end]), delimiter), start))
        start = end
    return records


def cells_of(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            return [clean(cell) for cell in cells]
        except csv.Error:
            pass  # A stray quote, which is then one more character.
    return [clean(cell) for cell in line.split(delimiter)]


def _merit(rows: list[list[str]]) -> int:
    """How well a separator cuts lines into names, dates and numbers."""
    cells = [cell for row in rows if len(row) > 1 for cell in row[:SAMPLE]]
    return sum(5 if is_date(c) or names.role(c) else is_number(c) for c in cells)


def has_number(row: Sequence[str]) -> bool:
    return any(is_number(cell) or ratio(cell) for cell in row)
