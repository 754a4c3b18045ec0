"""Tables that hold returns and no prices."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxstock.data.panel import STANDARD_FIELDS, Panel
from jaxstock.data.readers.meaning.delisting import REMAINDER
from jaxstock.data.readers.meaning.moves import Field, noted, sample
from jaxstock.data.readers.meaning.stated import as_fractions, is_code
from jaxstock.errors import JaxstockError, listing

_FLAG = "--data.returns simple (0.01 is 1%), percent or log"
_WORDS = {"simple": "fractions", "percent": "percent", "log": "logarithms"}


def look_like_returns(values: Float[np.ndarray, "dates series"]) -> bool:
    """Whether values change sign freely and, unlike prices, say nothing of the next one."""
    now, before = _neighbours(values)
    if len(now) < 5:
        return False
    size = np.abs(now)
    flips = np.mean((now > 0) != (before > 0))
    # CRSP's prices change sign too, but not their size.
    restless = np.median(np.abs(size - np.abs(before))) > 0.3 * np.median(size)
    return bool(flips >= 0.15 and (restless or np.median(size) < 0.05))


def without_returns(panel: Panel, name: str) -> Panel:
    """The panel without closes that are returns. The ratio of two is nonsense that looks fine."""
    close = panel["close"][:, :: max(1, panel.shape[1] // 50)]
    negative = np.flatnonzero(10 * (panel["close"] < 0).sum(axis=0) > panel.present.sum(axis=0))
    suspects = {panel.symbols[i] for i in negative if look_like_returns(panel["close"][:, [i]])}
    if 2 * len(suspects) > panel.shape[1] or look_like_returns(close):
        raise JaxstockError(
            f"{name}: these look like returns, not prices: they are often negative, and each is "
            f"far from the last. Pass {_FLAG}."
        )
    now, before = (values - 1 for values in _neighbours(close))
    # A pegged currency stays near one as well, but far nearer.
    if len(now) >= 60 and 0.003 < np.median(np.abs(now)) < 0.15 and np.mean(now * before < 0) > 0.4:
        raise JaxstockError(
            f"{name}: these look like gross returns, not prices: they scatter around 1. "
            "Subtract 1, and pass --data.returns simple."
        )
    if not suspects:
        return panel
    note = f"These look like returns, not prices, and were left out: {listing(sorted(suspects))}."
    return noted(panel.only([symbol for symbol in panel.symbols if symbol not in suspects]), note)


def compounded(panel: Panel, name: str, units: set[str]) -> Panel:
    """The panel with an index that grows by its returns from 100, as close and adjusted close."""
    if len(given := units - {"auto"}) > 1:
        raise JaxstockError(f"{name}: the files give their returns in different units. Use one.")
    values = panel["close"]
    unit = _checked_unit(values, name, given.pop() if given else None)
    returns = as_fractions(values, unit)
    if not (known := np.isfinite(returns)).any():
        raise JaxstockError(f"{name}: every return is missing.")
    growth = np.log(np.maximum(1 + np.nan_to_num(returns), REMAINDER)).cumsum(axis=0)
    close = np.where(known, 100 * np.exp(np.clip(growth, -600, 600)), np.nan)
    own = {
        field: np.where(is_code(cells) | (~known & (cells == values)), np.nan, cells)
        for field, cells in panel.fields.items()
        if field not in STANDARD_FIELDS or field == "volume"
    }
    note = (
        f"The table holds returns, read as {_WORDS[unit]}, each ending on its date. The closes "
        "are an index that grows by them from 100, and no prices to trade at."
    )
    if missing := np.count_nonzero(panel.present & ~known):
        note += f" {missing:,} codes such as -99.99, or losses over 100%, count as missing."
    panel = replace(
        panel, fields={"close": close, "adj_close": close.copy(), **own}, origin="returns"
    )
    listed = [panel.symbols[i] for i in np.flatnonzero(known.any(axis=0))]
    return noted(panel if len(listed) == panel.shape[1] else panel.select(listed), note)


def _checked_unit(values: Field, name: str, unit: str | None) -> str:
    """A typical stock moves by 0.01 in a day and 0.06 in a month, and never falls by over 1."""
    known = values[np.isfinite(values) & (values != 0) & ~is_code(values, "simple")]
    if not len(known):
        return unit or "simple"
    size, impossible = np.median(np.abs(sample(known))), np.mean(known < -1)
    if len(known) >= 20 and size > 0.5 and not (known < 0).any() and not look_like_returns(values):
        now, before = _neighbours(values)
        if len(now) and np.median(np.abs(now / before - 1)) < 0.2:
            raise JaxstockError(f"{name}: these look like prices. Leave out --data.returns.")
    if unit in ("simple", "log") and size > 0.5 and impossible > 0.02:
        raise JaxstockError(
            f"{name}: {impossible:.0%} of the returns are below -1, so they seem to be in percent. "
            "Pass --data.returns percent."
        )
    if unit:
        return unit
    if size > 0.25 and impossible > 0.02:
        return "percent"
    if size < 0.15 and not impossible:
        return "simple"
    raise JaxstockError(f"{name}: it holds returns, in a unit that is in doubt. Pass {_FLAG}.")


def _neighbours(values: Float[np.ndarray, "dates series"]) -> tuple[np.ndarray, np.ndarray]:
    """Each value beside the one before it in its series, without zeros and codes."""
    series, rows = np.nonzero((np.isfinite(values) & (values != 0) & ~is_code(values)).T)
    flat, same = values[rows, series], np.diff(series) == 0
    return flat[1:][same], flat[:-1][same]
