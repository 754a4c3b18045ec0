"""The last return of a company that left the market. Without it, results are too good."""

import numpy as np

from jaxstock.data.health_cases import lifetimes
from jaxstock.data.panel import Panel
from jaxstock.data.readers import names
from jaxstock.data.readers.meaning import stated
from jaxstock.data.readers.meaning.moves import Field, Moves, noted
from jaxstock.errors import listing

# A price of zero gives no return, so a total loss keeps this share.
REMAINDER = 1e-6


@np.errstate(all="ignore")
def with_delistings(panel: Panel) -> Panel:
    """Each delisting return compounded into its symbol's last bar, or made a bar after that.

    A total return that follows the last close is a delisting return too.
    """
    kinds = {name: names.return_kind(name) for name in panel.fields}
    named = next((name for name, kind in kinds.items() if kind == "delisting"), None)
    totals = [panel[name] for name, kind in kinds.items() if kind == "total"]
    if not named and not any(
        (np.isfinite(total) & np.isnan(panel.price)).any() for total in totals
    ):
        return panel
    priced = np.isfinite(panel.price)
    stocks, row = np.arange(len(panel.symbols)), lifetimes(priced)[1]
    before, last, after = ((np.clip(row + step, 0, len(priced) - 1), stocks) for step in (-1, 0, 1))
    total, unit = _total_returns(panel)
    final = (
        np.full(panel.shape, np.nan) if named is None else _delisting_returns(panel[named], unit)
    )
    # On the last bar, the adjusted close or the total return may have it in them already.
    close = np.where(priced, panel["close"], np.nan)
    now, growth = panel.price[last] / panel.price[before], np.maximum(1 + final[last], REMAINDER)
    own = np.where(np.isnan(total[last]), close[last] / close[before], 1 + total[last])
    merged = np.isfinite(growth) & (growth != 1) & (row > 0)
    merged &= ~np.isclose(now, growth, atol=1e-4) & ~np.isclose(now, own * growth, atol=1e-5)
    later = _compound(total[after], final[after])
    added = (after[0] > row) & priced.any(axis=0) & np.isfinite(later)
    # Rows that only pad a symbol's history say nothing of its end.
    added &= ~(panel["close"][after] < 0) & (np.isfinite(final[after]) | (later != 1))
    if not (ended := merged | added).any():
        return panel
    close = panel["close"].copy()
    adjusted = np.where(ended, panel.price, panel.fields.get("adj_close", np.nan))
    adjusted[last] *= np.where(merged, growth, 1)
    for values in (close, adjusted):
        values[after] = np.where(added, values[last] * later, values[after])
        values[np.isinf(values)] = np.nan
    symbols = listing(panel.symbols[i] for i in np.flatnonzero(ended))
    note = f"A delisting return ({named or 'after the last close'}) ends {symbols}."
    return noted(panel, note, close=close, adj_close=adjusted)


def _total_returns(panel: Panel) -> tuple[Field, str | None]:
    """The file's total returns as fractions, also where there is no close, and their unit."""
    for column in stated.stated_returns(Moves(panel)):
        if column.kind == "total" and column.unit in stated.UNITS:
            return stated.as_fractions(panel[column.name], column.unit), column.unit
    return np.full(panel.shape, np.nan), None


def _delisting_returns(values: Field, total_unit: str | None) -> Field:
    """They are in percent if the total returns are, or if a loss would be over 100% otherwise."""
    percent = total_unit == "percent" or ((values < -1) & ~stated.is_code(values, "simple")).any()
    return stated.as_fractions(values, "percent" if percent else "simple")


def _compound(total: np.ndarray, final: np.ndarray) -> np.ndarray:
    """The growth from both returns, or from the one that is known. Equal ones are the same."""
    both = (1 + np.nan_to_num(np.where(total == final, 0, total))) * (1 + np.nan_to_num(final))
    return np.where(np.isnan(total) & np.isnan(final), np.nan, np.maximum(both, REMAINDER))
