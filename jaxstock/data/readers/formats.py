"""A file's format, told from its content and not from its name."""

import io
import json
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
import pyarrow as pa
from pandas.io.stata import StataReader

from jaxstock.data.readers import delimited, limits, workbook
from jaxstock.data.readers.decoding import decode
from jaxstock.data.readers.frames import frame_table
from jaxstock.data.readers.nested import records_in
from jaxstock.data.readers.sources import File
from jaxstock.data.readers.table import Table
from jaxstock.errors import JaxstockError

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Stata's files from before version 13 start with their format's number, byte order and type.
_STATA = (b"<stata_dta>", *(bytes([v, order, 1, 0]) for v in range(113, 116) for order in (1, 2)))
COLUMNAR = (b"PAR1", b"ARROW1", *_STATA)


def tables(file: File, encoding: str | None) -> Iterator[Callable[[], Table]]:
    """A function for each of the file's tables that reads it, so that one can fail alone."""
    if file.content.startswith(WORKBOOKS):
        sheets = workbook.read_sheets(file)
        for sheet, grid in sheets.items():
            name = f"{file.name}/{sheet}" if len(sheets) > 1 else file.name
            yield partial(workbook.grid_table, name, grid)
    elif file.content.startswith(COLUMNAR):
        yield lambda: frame_table(file.name, read_columnar(file))
    else:
        yield partial(_text_table, file, encoding)


def read_columnar(file: File) -> pd.DataFrame:
    """A Parquet, Feather or Stata file, with any index and column levels that pandas stored."""
    import pyarrow.feather
    import pyarrow.parquet

    content = pa.BufferReader(file.content)
    try:
        if file.content.startswith(_STATA):
            return _read_stata(file)
        if not file.content.startswith(b"PAR1"):
            return pyarrow.feather.read_table(content).to_pandas()
        parquet = pyarrow.parquet.ParquetFile(content)
        about = parquet.metadata
        limits.check_columns(file.name, about.num_columns)
        size = 8 * about.num_rows * about.num_columns
        limits.check_unpacked(file.name, size, size)
        table = parquet.read()
        table.validate(full=True)
        return table.to_pandas()
    except (JaxstockError, MemoryError):
        raise
    except Exception as error:  # Damaged pandas metadata fails in any number of ways.
        raise JaxstockError(
            f"{file.name}: the file is cut short or damaged ({str(error)[:100]}). Save it again."
        ) from None


def _read_stata(file: File) -> pd.DataFrame:
    """Months and quarters stay periods, and codes with labels, such as tickers, become those."""
    with warnings.catch_warnings(action="ignore"), StataReader(io.BytesIO(file.content)) as reader:
        frame = reader.read(convert_categoricals=False)
        labels = reader.value_labels()
        # pandas has no public way to a column's format, or to the name of its labels.
        for name, form, label in zip(frame, reader._fmtlist, reader._lbllist, strict=True):
            if form.startswith(("%tm", "%tq")):
                frame[name] = frame[name].dt.to_period(form[2].upper())
            elif label in labels and frame[name].dropna().isin(labels[label]).all():
                frame[name] = frame[name].map(labels[label])
    return frame


def is_json(text: bytes) -> bool:
    return text[:200].lstrip()[:1] == b"{" or b"".join(text[:200].split())[:2] in (
        b"[{",
        b"[[",
        b"[]",
    )


def parse_json(name: str, text: bytes) -> object:
    """Numbers stay as they are written, since they may be symbols. So do lines of objects."""
    load = partial(json.loads, parse_int=str, parse_float=str, parse_constant=str)
    try:
        lines = text.strip().splitlines()
        if len(lines) > 1 and all(
            line.startswith(b"{") and line.rstrip().endswith(b"}") for line in lines
        ):
            return [load(line) for line in lines]
        return load(text)
    except (ValueError, RecursionError) as error:
        raise JaxstockError(f"{name}: the JSON is cut short or damaged ({error}).") from None


def _text_table(file: File, encoding: str | None) -> Table:
    text, notes = decode(file, encoding)
    if not is_json(text):
        return delimited.read_table(file.name, text, notes)
    return frame_table(file.name, records_in(file.name, parse_json(file.name, text)))
