"""Tables that hold returns and no prices."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxstock.data.panel import STANDARD_FIELDS, Panel
from jaxstock.data.readers.meaning.delisting import REMAINDER
from jaxstock.data.readers.meaning.moves import Field, sample
from jaxstock.data.readers.meaning.stated import UNITS
from jaxstock.errors import JaxstockError

_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_FLAG = "--data.returns simple (0.01 is 1%), percent or log"
_WORDS = {"simple": "fractions", "percent": "percent", "log": "logarithms"}


def look_like_returns(values: Float[np.ndarray, "dates series"]) -> bool:
    """Whether values change sign freely and, unlike prices, say nothing of the next one."""
    now, before = _neighbours(values)
    if len(now) < 5:
        return False
    size = np.abs(now)
    flips = np.mean((now > 0) != (before > 0))
    return bool(flips >= 0.15 and np.median(np.abs(size - np.abs(before))) > 0.3 * np.median(size))


def check_prices(panel: Panel, name: str) -> None:
    """Refuse closes that are returns. The ratio of two returns is nonsense that looks fine."""
    close = panel["close"][:, :: max(1, panel.shape[1] // 50)]
    if look_like_returns(close):
        raise JaxstockError(
            f"{name}: these look like returns, not prices: they are often negative, and each is "
            f"far from the last. Pass {_FLAG}."
        )
    # A pegged currency stays near one as well, but far nearer.
    gross = (
        close.size >= 60
        and 0.003
        < np.median(np.abs(sample(close[close > 0]) - 1) if (close > 0).any() else 0)
        < 0.15
    )
    if (
        gross
        and look_like_returns(close - 1)
        and np.mean(np.not_equal(*(v > 1 for v in _neighbours(close)))) > 0.4
    ):
        raise JaxstockError(
            f"{name}: these look like gross returns, not prices: they scatter around 1. "
            "Subtract 1, and pass --data.returns simple."
        )


def compounded(panel: Panel, name: str, units: set[str]) -> Panel:
    """The panel with an index that grows by its returns from 100, as close and adjusted close."""
    if len(given := units - {"auto"}) > 1:
        raise JaxstockError(f"{name}: the files give their returns in different units. Use one.")
    values = np.where(_is_code(panel["close"]), np.nan, panel["close"])
    unit = _checked_unit(values, name, given.pop() if given else None)
    returns = UNITS[unit][0](np.where(_is_crsp_code(values) & (unit != "percent"), np.nan, values))
    returns = np.where(returns >= -1, returns, np.nan)
    missing = np.count_nonzero(panel.present & np.isnan(returns))
    growth = np.log(np.maximum(1 + np.nan_to_num(returns), REMAINDER)).cumsum(axis=0)
    close = np.where(np.isnan(returns), np.nan, 100 * np.exp(np.clip(growth, -600, 600)))
    own = {
        field: np.where(_is_code(cells) | (np.isnan(returns) & (cells == values)), np.nan, cells)
        for field, cells in panel.fields.items()
        if field not in STANDARD_FIELDS or field == "volume"
    }
    note = (
        f"The table holds returns, read as {_WORDS[unit]}, each ending on its date. The closes "
        "are an index that grows by them from 100, and no prices to trade at."
    ) + f" {missing:,} codes such as -99.99, and returns below -100%, count as missing." * bool(
        missing
    )
    fields = {"close": close, "adj_close": close.copy(), **own}
    panel = replace(panel, fields=fields, notes=(*panel.notes, note))
    if not panel.present.any():
        raise JaxstockError(f"{name}: every return is missing.")
    listed = panel.present.any(axis=0)
    return (
        panel if listed.all() else panel.select([panel.symbols[i] for i in np.flatnonzero(listed)])
    )


def _checked_unit(values: Field, name: str, unit: str | None) -> str:
    """A typical stock moves by 0.01 in a day and 0.06 in a month, and never falls by over 1."""
    known = values[np.isfinite(values) & (values != 0) & ~_is_crsp_code(values)]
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
    series, rows = np.nonzero((np.isfinite(values) & (values != 0) & ~_is_code(values)).T)
    flat, same = values[rows, series], np.diff(series) == 0
    return flat[1:][same], flat[:-1][same]


def _is_code(values: Field) -> np.ndarray:
    return np.isin(values.astype(np.float32), np.array(_CODES, np.float32))


def _is_crsp_code(values: Field) -> np.ndarray:
    return np.isin(values, (-44, -55, -66, -77, -88, -99))
