"""Which of a source's tables are its prices, where a header does not say.

A table with a column for each symbol may hold closes, another field of the same symbols, or
series such as interest rates. It is compared with the tables that are surely prices.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxstock.data.panel import STANDARD_FIELDS, Panel
from jaxstock.data.readers import filenames, names
from jaxstock.data.readers.assemble import assemble, with_file_symbols
from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.day_order import DAY
from jaxstock.data.readers.meaning.returns import look_like_returns
from jaxstock.data.readers.placing import columns_of, known_names
from jaxstock.data.readers.table import mostly

_SERIES = re.compile(r"(?i)macro|econom|factors|sentiment|rates|yields|indicators")


def sort_tables(parts: list[Bars], others: list[Bars]) -> tuple[list[Bars], list[Bars]]:
    """The prices, and the other dated data."""
    # A long table of volumes, say, belongs to the bars of its own dates.
    standard = [_as_standard(table) for table in others]
    others = [table for table, bars in zip(others, standard, strict=True) if bars is None]
    parts = [*_with_adjusted(parts), *filter(None, standard)]
    priced = [part for part in parts if "close" in part.fields]
    doubtful = {
        p for p in priced if p.kind == "bare" and names.role(filenames.subject(p.name)) != "close"
    }
    sure = [part for part in priced if part not in doubtful]
    if not doubtful or len(priced) == 1 or not (sure or any(p.symbols != [""] for p in doubtful)):
        return parts, others
    panel = assemble(sure or [max(priced, key=_likeness)], "close")
    prices = []
    for part in parts:
        if part not in doubtful:
            prices.append(part)
        elif tables := _as_other_data(part, panel, bool(sure)):
            others += tables
        else:
            new = sure and any(part.symbols) and not known_names(panel, part.symbols)
            note = (
                f"{part.name}: its columns were read as more symbols. If they are other data, pass "
                "the file with --data.extra."
            )
            prices.append(replace(part, notes=(*part.notes, note)) if new else part)
    return prices, others


def _likeness(part: Bars) -> tuple[bool, bool, int]:
    """What makes a table likelier than another to be the prices."""
    return not _holds_returns(part), _are_tickers(part.symbols), len(part.when)


def _are_tickers(symbols: Sequence[str]) -> bool:
    return mostly([names.is_ticker(symbol) for symbol in symbols[:40]])


def _holds_returns(part: Bars) -> bool:
    """Whether a table that was read as prices has returns."""
    rows = np.flatnonzero(part.who < 5)
    rows = rows[np.lexsort((part.stamps.local[part.when[rows]], part.who[rows]))]
    return not part.unit and look_like_returns(part.fields["close"][rows, None])


def _as_standard(table: Bars) -> Bars | None:
    fields = {names.role(name) or name: values for name, values in table.fields.items()}
    if (
        len(fields) == len(table.fields)
        and set(fields) <= set(STANDARD_FIELDS)
        and all(table.symbols)
    ):
        return replace(table, fields=fields)
    return None


def _with_adjusted(parts: list[Bars]) -> list[Bars]:
    """An adjusted close stands in for the close only where no other table has that."""
    plain = [part for part in parts if part.kind == "named" and "close" in part.fields]
    if not plain or all(part.kind != "adjusted" for part in parts):
        return parts
    parts, panel = with_file_symbols(parts), assemble(plain, "close")
    return [
        replace(p, fields={"adj_close" if n == "close" else n: v for n, v in p.fields.items()})
        if p.kind == "adjusted" and 2 * len(_compared(p, panel)[0]) > len(p.when)
        else p
        for p in parts
    ]


def _as_other_data(part: Bars, panel: Panel, sure: bool) -> list[Bars]:
    """The table as one field or as series, or nothing if it holds prices.

    `sure` is whether the panel's tables say that they are prices. If not, it is only the largest.
    """
    subject, values = filenames.subject(part.name), part.fields["close"]
    table = replace(part, notes=(), unpriced=None, stamps=part.stamps.at_month_ends())
    steps = np.diff(np.unique(part.stamps.local))
    coarser = len(steps) > 0 and np.median(steps) > max(3 * panel.bar_size.value, 3 * DAY)
    unlike = coarser or _holds_returns(part)
    written = [symbol or subject for symbol in part.symbols]
    if 2 * len(known_names(panel, written)) > len(written):
        mine, theirs = _compared(replace(part, symbols=written), panel)
        apart = (
            np.median(np.abs(mine - theirs) / np.maximum(np.abs(theirs), 1e-12))
            if len(mine) > 2
            else np.nan
        )
        # A later download of the closes is near them, and mostly of other dates.
        differs = apart > 0.2 or (apart > 1e-4 and len(mine) > 0.8 * len(values))
        field = any(part.symbols) and not apart <= 1e-4 and (unlike or (sure and differs))
        return [replace(table, fields={subject: values})] if field else []
    worded = _are_tickers(panel.symbols) and not _are_tickers(written)
    if not (unlike or worded or _SERIES.search(subject)):
        return []
    rows = (table.take(table.who == code) for code in range(len(written)))
    return [
        replace(own, symbols=[""], fields={name: own.fields["close"]})
        for name, own in zip(written, rows, strict=True)
    ]


def _compared(part: Bars, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The table's closes and the panel's, on the bars that both have."""
    known = known_names(panel, part.symbols)
    columns = columns_of(panel, [known.get(s) for s in part.symbols], part.who, part.times)
    days = part.times // DAY * DAY if panel.bar_size.value >= DAY else part.times
    rows = np.minimum(np.searchsorted(panel.dates.asi8, days), len(panel.dates) - 1)
    both = (columns >= 0) & (panel.dates.asi8[rows] == days) & panel.present[rows, columns]
    return part.fields["close"][both], panel["close"][rows[both], columns[both]]
