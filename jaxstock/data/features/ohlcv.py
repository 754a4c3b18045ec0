"""The default features: trailing measures of price and volume, as far as the fields allow.

None depends on a price's level, which later splits and dividends rewrite in adjusted data.
"""

from collections.abc import Iterator

import numpy as np

from jaxstock.data.features.trailing import Field, carry, lag, mean, slope
from jaxstock.data.inputs.clusters import memberships
from jaxstock.data.panel import Panel

Named = Iterator[tuple[str, Field]]

# Bars behind the slowest features: how each stock has reacted to its own last move.
_MEMORY = 120
# Each of those values looks 20 bars further back.
REACH = _MEMORY + 20
# Log prices this close are one price, but for the rounding of an adjustment.
_SAME = 1e-6


def features(panel: Panel) -> Named:
    """Yield them one by one, so that a large universe never holds them all in float64."""
    level = np.log(panel.price)
    change = level - lag(carry(level))
    volatility = np.sqrt(np.maximum(mean(change**2, 20), 0)) + 1e-4
    yield from _returns(level, change, volatility)
    yield from _peers(panel, change, volatility)
    if "open" in panel.fields:
        body = level - np.log(panel.adjusted("open"))
        yield "open_to_close", body
        yield "overnight", change - body
    if "high" in panel.fields and "low" in panel.fields:
        yield from _range(panel, level, change, volatility)
    if "volume" in panel.fields:
        yield from _volume(panel)


def _returns(level: Field, change: Field, volatility: Field) -> Named:
    known = carry(level)
    yield "return_1", change
    yield "previous_return", lag(change)
    yield "return_before_previous", lag(change, 2)
    for bars in (5, 20, 60):
        yield f"return_{bars}", level - lag(known, bars)
    for bars in (5, 20):
        yield f"above_mean_{bars}", level - mean(level, bars)
    yield "volatility", volatility
    yield "return_over_volatility", change / volatility
    yield from _reaction("return", change, change, volatility)


def _peers(panel: Panel, change: Field, volatility: Field) -> Named:
    # Clipped, so that one stock's jump or bad print does not pass for its industry's move.
    known = np.nan_to_num(np.clip(change, -4 * volatility, 4 * volatility)) * panel.in_universe
    count = (np.isfinite(change + volatility) & panel.in_universe).astype(float)
    market = known.sum(axis=1, keepdims=True) / np.maximum(count.sum(axis=1, keepdims=True), 1)
    peers = np.empty(panel.shape)
    for bars, groups in memberships(panel):
        group_mean = (known[bars] @ groups) / np.maximum(count[bars] @ groups, 1)
        joined = groups.sum(axis=1)
        shared = group_mean @ groups.T / np.maximum(joined, 1)
        peers[bars] = np.where(joined > 0, shared, market[bars])
    residual = change - peers
    yield "group_return", peers
    yield "residual_1", residual
    yield "residual_5", mean(residual, 5)
    del known, count, peers, residual
    yield from _reaction("market", np.broadcast_to(market, change.shape), change, volatility)


def _range(panel: Panel, level: Field, change: Field, volatility: Field) -> Named:
    high, low = np.log(panel.adjusted("high")), np.log(panel.adjusted("low"))
    span = np.where(high >= low, high - low, np.nan)
    off_middle = level - (high + low) / 2
    yield "below_high", high - level
    yield "above_low", level - low
    yield "place_in_range", off_middle / (span + 1e-6)
    yield "range_over_volatility", mean(span, 20) / volatility
    yield "relative_range", np.log((span + 1e-4) / (lag(mean(span, 20)) + 1e-4))
    yield "below_high_over_volatility", (high - level) / volatility
    yield "above_low_over_volatility", (level - low) / volatility
    yield "closes_at_an_end", (level - low > _SAME) * 1.0 - (high - level > _SAME)
    yield "middle_return", (high + low) / 2 - lag(carry((high + low) / 2))
    yield "previous_off_middle", lag(off_middle)
    yield from _reaction("off_middle", off_middle, change, volatility)


def _volume(panel: Panel) -> Named:
    volume = np.log(np.where(panel["volume"] > 0, panel["volume"], np.nan))
    relative, value = volume - mean(volume, 20), volume + np.log(panel["close"])
    yield "relative_volume", relative
    yield "previous_relative_volume", lag(relative)
    yield "traded_value_1", value
    yield "traded_value_20", mean(value, 20)


def _reaction(name: str, signal: Field, change: Field, volatility: Field) -> Named:
    """What `signal` implies now, given how the stock's next return has followed it so far."""
    signal = np.clip(signal, -3 * volatility, 3 * volatility)
    effect = np.clip(change, -3 * volatility, 3 * volatility)
    reaction = slope(effect / lag(volatility), lag(signal / volatility), _MEMORY)
    yield f"implied_by_{name}", reaction * signal
