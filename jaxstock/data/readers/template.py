"""A folder's files are mostly alike, so what one has shown spares the others the guesswork.

Only plain files are read this way, and with the result that the long way gives. At the first thing
that is odd, a file takes the long way, which can say what it is.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jaxstock.data.panel import STANDARD_FIELDS
from jaxstock.data.readers import names
from jaxstock.data.readers.bars import Bars, read_bars
from jaxstock.data.readers.layout import Layout
from jaxstock.data.readers.numerals import BLANKS, is_missing
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.sources import File
from jaxstock.data.readers.spelling import is_date
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError

# A number, and no date, in which the point cannot separate thousands.
_DECIMAL = re.compile(rb"(?<![\d.])\d+\.(?:\d\d?|\d{4,})(?![\d.])")
_SAMPLE = 2**12


@dataclass(frozen=True)
class Template:
    """A table of one symbol, with a row for each date.

    Attributes:
        constants: The one text of each column that is neither the date, the symbol nor a field.
    """

    header: list[str]
    delimiter: str
    layout: Layout
    constants: Mapping[int, str | None]

    @property
    def numbers(self) -> list[int]:
        return list(self.layout.blocks[""].values())


def first_line(text: bytes) -> bytes:
    return text[: text.find(b"\n", 0, _SAMPLE) + 1]


def template_of(table: Table, layout: Layout, bars: Bars) -> Template | None:
    """One for the files that start with the same line, if that line alone settles the layout."""
    header, keys, fields = list(table.header), layout.keys, layout.blocks.get("", {})
    written = first_line(table.text).decode().rstrip("\r\n").split(table.delimiter or ",")
    roles = [names.role(name) for name in header]
    plain = written == header and len(table.head) == 1 and len(header) == len(table.columns)
    if not plain or bars.notes or bars.unit or bars.decimal != "." or layout.bare:
        return None
    if len(layout.blocks) > 1 or "close" not in fields or "date" not in keys:
        return None
    named = all(
        roles[i] in (name, "adj_close") if name in STANDARD_FIELDS else roles[i] is None
        for name, i in fields.items()
    )
    # Of two columns for one role the values decide, and a short name may be a ticker.
    if not named or len(set(roles) - {None}) < sum(map(bool, roles)):
        return None
    if roles[keys["date"]] != "date" or len(header[fields["close"]]) <= 4:
        return None
    rest = set(range(len(header))) - {keys["date"], keys.get("symbol"), *fields.values()}
    texts = {i: pc.unique(table.columns[i]).to_pylist() for i in rest}
    if any(len(own) > 1 for own in texts.values()):
        return None
    return Template(header, table.delimiter, layout, {i: own[0] for i, own in texts.items()})


def table_like(template: Template, file: File) -> Table | None:
    """The file's cells, if each field has nothing but plain numbers."""
    text, line = file.content, first_line(file.content)
    body = text[len(line) :]
    if not body.isascii() or b'"' in body or b"\0" in body or not _DECIMAL.search(body, 0, _SAMPLE):
        return None
    types = {str(i): pa.string() for i in range(len(template.header))}
    types |= {str(i): pa.float64() for i in template.numbers}
    try:
        columns = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=template.delimiter),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=types, null_values=["", *BLANKS]
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    return Table(file.name, [template.header], columns, (), text, template.delimiter)


def bars_like(template: Template, table: Table, options: Options) -> Bars | None:
    """The bars of what `table_like` gave, unless they might have another layout, or need a note."""
    columns, keys = table.columns, template.layout.keys
    constant = all(
        pc.unique(columns[i]).to_pylist() == [text or ""] for i, text in template.constants.items()
    )
    if not constant or not is_date(columns[keys["date"]][0].as_py()):
        return None
    try:
        bars = read_bars(table, template.layout, options)
    except JaxstockError:
        return None
    filled = not any(math.isnan(values[0]) for values in bars.fields.values())
    once = len(bars.stamps.local) == len(bars.when) > 1 and len(bars.symbols) == 1
    if bars.notes or not (filled and once) or ("symbol" in keys and is_missing(bars.symbols[0])):
        return None
    return replace(bars, decimal=".")
