"""The last return of a company that left the market. Without it, results are too good."""

import numpy as np

from jaxstock.data.health import lifetimes
from jaxstock.data.panel import Panel
from jaxstock.data.readers import names
from jaxstock.data.readers.meaning import stated
from jaxstock.data.readers.meaning.moves import Field, Moves, noted
from jaxstock.errors import listing

# A price of zero gives no return, so a total loss keeps this share.
REMAINDER = 1e-6


def with_delistings(panel: Panel) -> Panel:
    """Each delisting return compounded into its symbol's last bar, or made a bar after that.

    A total return that follows the last close is a delisting return too.
    """
    kinds = {name: names.return_kind(name) for name in panel.fields}
    if not {"total", "delisting"} & set(kinds.values()):
        return panel
    priced = np.isfinite(panel.price)
    stocks, last = np.arange(len(panel.symbols)), lifetimes(priced)[1]
    after = np.minimum(last + 1, len(priced) - 1)
    leaves = (after > last) & priced.any(axis=0)
    named = next((name for name, kind in kinds.items() if kind == "delisting"), None)
    totals = [panel[name][after, stocks] for name, kind in kinds.items() if kind == "total"]
    if not named and not (leaves & np.isfinite(totals)).any():
        return panel
    total, unit = _total_returns(panel)
    final = np.full(panel.shape, np.nan) if named is None else _fractions(panel[named], unit)
    price = np.where(np.isnan(panel.price).all(axis=0), np.nan, panel.price)
    # On the last bar, the prices or the total return may have it in them already.
    now = price[last, stocks] / price[np.maximum(last - 1, 0), stocks]
    own = 1 + total[last, stocks]
    own = np.where(np.isnan(own), panel["close"][last, stocks] / _earlier(panel, last), own)
    growth = np.maximum(1 + final[last, stocks], REMAINDER)
    merged = np.isfinite(growth) & (growth != 1) & (last > 0)
    merged &= ~np.isclose(now, growth, atol=1e-4) & ~np.isclose(now, own * growth, atol=1e-5)
    later = _compound(total[after, stocks], final[after, stocks])
    added = leaves & np.isfinite(later)
    if not (merged | added).any():
        return panel
    close = panel["close"].copy()
    adjusted = panel.fields.get("adj_close", np.full(panel.shape, np.nan)).copy()
    adjusted[:, merged | added] = price[:, merged | added]
    adjusted[last[merged], stocks[merged]] *= growth[merged]
    for values in (close, adjusted):
        values[after[added], stocks[added]] = (values[last, stocks] * later)[added]
    symbols = [panel.symbols[i] for i in np.flatnonzero(merged | added)]
    note = f"A delisting return ({named or 'after the last close'}) ends {listing(symbols)}."
    return noted(panel, note, close=close, adj_close=adjusted)


def _earlier(panel: Panel, last: np.ndarray) -> np.ndarray:
    close = panel["close"][np.maximum(last - 1, 0), np.arange(len(last))]
    return np.where(close > 0, close, np.nan)


def _total_returns(panel: Panel) -> tuple[Field, str | None]:
    """The file's total returns as fractions, also where there is no close, and their unit."""
    for column in stated.stated_returns(Moves(panel)):
        if column.kind == "total" and column.unit in stated.UNITS:
            return _fractions(panel[column.name], column.unit), column.unit
    return np.full(panel.shape, np.nan), None


def _fractions(values: Field, unit: str | None) -> Field:
    """Below -100% lie the codes for a missing return, which are whole numbers from -44 down."""
    if unit is None:
        unit = (
            "percent" if ((values < -1) & (values % 11 != 0) & (values > -99)).any() else "simple"
        )
    returns = stated.UNITS[unit][0](values)
    return np.where((returns >= -1) & (values != -99.99), returns, np.nan)


def _compound(total: np.ndarray, final: np.ndarray) -> np.ndarray:
    """The growth from both returns, or from the one that is known. Equal ones are the same."""
    both = (1 + np.nan_to_num(np.where(total == final, 0, total))) * (1 + np.nan_to_num(final))
    return np.where(np.isnan(total) & np.isnan(final), np.nan, np.maximum(both, REMAINDER))
