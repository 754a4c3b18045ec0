"""Traded value, the VWAP and a company's size, from whichever of the usual fields the data has."""

import re

import numpy as np

from jaxstock.data.features.trailing import Field
from jaxstock.data.panel import Panel

# Names without case, spaces or punctuation, the likeliest first.
_NAMES = {
    "vwap": ("vwap", "vw", "averageprice", "avgprice", "均价"),
    "amount": (
        "amount",
        "tradedvalue",
        "dollarvolume",
        "quotevolume",
        "money",
        "成交额",
        "成交金额",
    ),
    "turnover": ("turnover",),
    "rate": ("turnoverrate", "turnoverratio", "turn", "换手率"),
    "float_value": ("floatvalue", "floatmarketcap", "floatcap", "circmv", "流通市值"),
    "market_value": ("marketvalue", "marketcap", "mktcap", "mcap", "totalmv", "总市值"),
}


def amount(panel: Panel) -> Field | None:
    """The money that each bar traded, if the data states it."""
    stated = _field(panel, "amount")
    return _field(panel, "turnover") if stated is None and _turnover_is_money(panel) else stated


def traded_value(panel: Panel) -> Field | None:
    """The amount, or else the volume at the close."""
    stated = amount(panel)
    if stated is None and "volume" in panel.fields:
        return panel["volume"] * panel["close"]
    return stated


def vwap_over_close(panel: Panel) -> Field | None:
    """From a `vwap` field on the scale of `close`, or else from the amount over the volume."""
    if (vwap := _field(panel, "vwap")) is not None:
        return np.where(vwap > 0, vwap / panel["close"], np.nan)
    if "volume" not in panel.fields or _field(panel, "amount", "turnover") is None:
        return None
    if (money := amount(panel)) is None:
        # Which features exist follows from the fields alone, so that every cut of a panel agrees.
        return np.full(panel.shape, np.nan)
    ratio = money / (panel["volume"] * panel["close"])
    # Vendors count amounts in thousands, and volumes in lots of a hundred.
    other_unit = (ratio < 0.3) | (ratio > 3)
    ratio[other_unit] /= 10 ** np.round(np.log10(ratio[other_unit]))
    if "high" in panel.fields and "low" in panel.fields:
        # Outside the bar it is no VWAP, but a contract's multiplier or a later adjustment.
        vwap = ratio * panel["close"]
        ratio[(vwap > 1.01 * panel["high"]) | (vwap < 0.99 * panel["low"])] = np.nan
    return ratio


def market_value(panel: Panel) -> Field | None:
    """The value of all shares, or else of the floating ones."""
    return _field(panel, "market_value", "float_value")


def turnover(panel: Panel) -> Field | None:
    """The part of the floating shares that changed hands, or else of all shares, in any unit."""
    rate = _field(panel, "rate") if _turnover_is_money(panel) else _field(panel, "rate", "turnover")
    if rate is not None:
        return rate
    money, size = traded_value(panel), _field(panel, "float_value", "market_value")
    return None if money is None or size is None else money / size


def columns(panel: Panel, *meanings: str) -> list[str]:
    """The fields that have these meanings, or any of the usual ones, the likeliest first."""
    plain = {re.sub(r"[\W_]", "", name.casefold()): name for name in panel.fields}
    return [plain[name] for key in meanings or _NAMES for name in _NAMES[key] if name in plain]


def _field(panel: Panel, *meanings: str) -> Field | None:
    return next((panel[name] for name in columns(panel, *meanings)), None)


def _turnover_is_money(panel: Panel) -> bool:
    """The word means traded value on some exchanges and a rate on others. The first bar decides."""
    stated = _field(panel, "turnover")
    if stated is None or "volume" not in panel.fields:
        return False
    for money, volume, close in zip(stated, panel["volume"], panel["close"], strict=True):
        if (known := (money > 0) & (volume > 0) & (close > 0)).any():
            return bool(0.5 < np.median((money / (volume * close))[known]) < 2)
    return False
