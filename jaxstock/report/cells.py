"""Text and numbers as the terminal and the page both show them."""

import math
import numbers
import re

import pandas as pd

from jaxstock.data.panel import stamp
from jaxstock.evaluation.significance import Estimate
from jaxstock.report.blocks import Table

MISSING = "–"

# Control codes, the marks that reorder text, and what UTF-8 or XML cannot hold.
UNPRINTABLE = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: object) -> str:
    """Symbols and names come from users' files, and must not be able to steer a terminal."""
    return UNPRINTABLE.sub("?", str(text).replace("\t", " "))


def p_value(p: float) -> str:
    """A p-value inside a sentence."""
    if math.isnan(p):
        return "too few bars to test"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def with_error(estimate: Estimate, digits: int) -> str:
    """A figure inside a sentence, with its standard error if it has one."""
    if math.isnan(estimate.mean):
        return "undefined"
    error = "" if math.isnan(estimate.se) else f" ± {estimate.se:.{digits}f}"
    return f"{estimate.mean:.{digits}f}{error}"


def tested(estimate: Estimate) -> str:
    """The same, with its p-value."""
    test = "" if math.isnan(estimate.mean) else f" ({p_value(estimate.p)})"
    return with_error(estimate, 4) + test


def cell(value: object, spec: str = "") -> str:
    """One value as text. Without a format, a fraction gets four decimals; "p" is a p-value's."""
    if isinstance(value, tuple):
        return " ".join(cell(part) for part in value)
    if value is None or value is pd.NaT or value is pd.NA:
        return MISSING
    if isinstance(value, pd.Timestamp):
        return stamp(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return printable(value).replace("\n", " ")
    if math.isnan(value):
        return MISSING
    if spec == "p":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    return format(value, spec or ("," if isinstance(value, numbers.Integral) else ".4f"))


def columns_of(table: Table) -> list[list[str]]:
    """The table's text by column, each under its heading. The index comes first."""
    frame = table.frame
    index = [" ".join(cell(name) for name in frame.index.names if name), *map(cell, frame.index)]
    return [index] + [
        [cell(name), *(cell(value, table.formats.get(name, "")) for value in values)]
        for name, values in frame.items()
    ]


def is_prose(column: list[str]) -> bool:
    """Whether a column holds words, which go left and may wrap, rather than figures."""
    return any(re.search(r"[^\W\d_]{3}", text) for text in column[1:])


def series(names: list[str], word: str) -> str:
    """Such as "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
