"""Numbers as people write them: 1,234.5 or 1.234,5, $12, 538.94M, (3.2), 0.4%."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Float

from jaxstock.data.readers import names, vocabulary
from jaxstock.data.readers.cells import Column, clean, encode, is_text

_MISSING = re.compile(r"(?i)[-–—−.?*x/ ]*|n[./]?a[nt.]?|null|none|nil|<na>|#.*|\\n|n[./]?[dv]\.?")
_PARTS = re.compile(r"([^\d.,]*(?:(?<=[a-z])\. ?)?)([.,]?\d(?:[\d.,' ]*\d)?[.,]?)(e[-+]?\d+)?(\D*)")
_RATIO = re.compile(r"([1-9]\d*(?:\.\d+)?)[- ]?(?::|/|for)[- ]?([1-9]\d{0,3}(?:\.\d+)?)")
BLANKS = ("null", "NULL", "NA", "N/A", "#N/A", "None", "-", "--", ".")
_BLANKS = pa.array(BLANKS)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200e": None, "\u200f": None})
_UNITS = {"", *vocabulary.UNITS.split()}


def _style(decimal: str, thousands: str) -> str:
    """A number with this decimal mark, its digits grouped in threes or in the Indian way."""
    groups = (rf"[1-9]\d{{0,2}}(?:(?:{s}\d\d)*{s}\d{{3}})+" for s in (f"[{thousands}]", "[' ]"))
    return rf"(?:{'|'.join(groups)}|\d*)(?:[{decimal}]\d*)?"


_STYLES = {".": re.compile(_style(".", ",")), ",": re.compile(_style(",", "."))}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return cell.replace(".", "", 1).isdecimal() or bool(marks_fitting(cell))


def ratio(cell: str) -> float | None:
    """A split as it is written: 4:1, 3/2 or 1-for-10."""
    found = _RATIO.fullmatch(cell)
    return float(found[1]) / float(found[2]) if found else None


def marks_fitting(cell: str) -> list[str]:
    """The decimal marks under which the cell is a number."""
    parts = _split(cell)
    return [mark for mark, style in _STYLES.items() if parts and style.fullmatch(parts[0])]


def votes(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot do without."""
    fitting = (marks_fitting(cell) for cell in cells if not cell.isdecimal())
    return {marks[0] for marks in fitting if len(marks) == 1}


def parse_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is not a number with this decimal mark."""
    parts = _split(cell)
    if parts is None:
        return np.nan if is_missing(clean(cell)) else None
    digits, exponent, scale = parts
    if not _STYLES[decimal].fullmatch(digits):
        return None
    return float(re.sub(rf"[^\d{decimal}]", "", digits).replace(",", ".") + exponent) * scale


def parse_numbers(cells: Column, decimal: str) -> tuple[Float[np.ndarray, " rows"], list[str]]:
    """A column's values, with NaN for the cells that are no numbers; and those cells."""
    unread: list[str] = []
    values = _at_once(cells, decimal)
    if values is None and pc.any(words := pc.utf8_is_alpha(cells)).as_py():
        # Databases put a letter where a number is missing, to give the reason.
        values = _at_once(pc.if_else(words, None, cells), decimal)
        unread = [
            word for word in pc.unique(cells.filter(words)).to_pylist() if not is_missing(word)
        ]
    if values is None:
        values, unread = _by_distinct_cell(cells, decimal)
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values, unread


def _at_once(cells: Column, decimal: str) -> Float[np.ndarray, " rows"] | None:
    """The values of a column that has nothing but bare numbers and the usual blanks."""
    if not is_text(cells):
        return _to_floats(cells)
    with suppress(pa.ArrowInvalid):
        return _to_floats(_plain(cells, decimal))
    with suppress(pa.ArrowInvalid):
        return _to_floats(_plain(pc.if_else(pc.is_in(cells, _BLANKS), None, cells), decimal))
    return None


def _by_distinct_cell(cells: Column, decimal: str) -> tuple[Float[np.ndarray, " rows"], list[str]]:
    """Arrow reads the numbers that only have their digits grouped, and Python the rest."""
    codes, distinct = encode(cells)
    trimmed = pc.utf8_trim(distinct, " $")
    regular = pc.match_substring_regex(trimmed, rf"^-?{_STYLES[decimal].pattern}$")
    regular = pc.and_(regular, pc.match_substring_regex(trimmed, r"\d"))
    bare = pc.replace_substring_regex(trimmed, rf"[^-\d{decimal}]", "")
    values, unread = _to_floats(_plain(pc.if_else(regular, bare, None), decimal)).copy(), []
    for index in np.flatnonzero(np.isnan(values)):
        cell = distinct[index].as_py() or ""
        value = parse_number(cell, decimal)
        if value is None:
            unread.append(cell)
        else:
            values[index] = value
    return values[codes], unread


def _to_floats(cells: Column) -> Float[np.ndarray, " rows"]:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _plain(cells: Column, decimal: str) -> Column:
    """Text with a decimal point. A point that was there before spoils the cell."""
    if decimal == ".":
        return cells
    return pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")


@lru_cache(maxsize=2**14)
def _split(cell: str) -> tuple[str, str, float] | None:
    """A number's digits and exponent, and the factor that its sign and unit stand for."""
    if len(cell) > 80:
        return None
    found = _PARTS.fullmatch(unicodedata.normalize("NFKC", clean(cell)).translate(_SIGNS).lower())
    if not found:
        return None
    before, digits, exponent, after = found.groups("")
    negative = "-" in before or after.strip() == "-" or ("(" in before and ")" in after)
    prefix, suffix = (_letters(side) for side in (before, after))
    multiple = suffix.removesuffix("手").removesuffix("股")
    scale = vocabulary.MULTIPLES.get(multiple, 1.0 if _is_unit(suffix) else None)
    # A005930 and 7203.T are codes, where A$5930 and 7203.5T are numbers.
    code = len(before) == 1 and before.isascii() and before.isalpha()
    code = code or (digits.endswith(".") and after[:1].isalpha())
    if scale is None or code or not _is_unit(prefix):
        return None
    return digits, exponent, -scale if negative else scale


def _letters(text: str) -> str:
    return "".join(c for c in text if c not in " +-().%*" and unicodedata.category(c) != "Sc")


def _is_unit(text: str) -> bool:
    return text in _UNITS or (text.isalpha() and names.is_currency(text))
