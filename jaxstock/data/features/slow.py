"""Slower signals: momentum, the night against the day, the VWAP, turnover and size.

Each is made where the data has its fields. Prices, values and turnover enter as logarithms.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from jaxstock.data.features import traded
from jaxstock.data.features.trailing import Field, lag
from jaxstock.data.features.windows import Named, Stack, Tile, Windows
from jaxstock.data.panel import Panel

_MONTH, _HALF_YEAR, _YEAR = 20, 120, 240
# A price stands in for those of a halt for a month at most, which is what bounds the reach.
REACH = _YEAR + _MONTH
_WINDOWS = Windows((5, 20, 60))


def features(panel: Panel) -> Iterator[tuple[str, Field]]:
    """Yield them a few at a time, so that a large universe never holds them all."""
    level = np.log(panel.price)
    last = _through_halts(level)
    change = level - lag(last)
    # The last month is left out of momentum, because its return tends to reverse.
    for bars in (_HALF_YEAR, _YEAR):
        yield f"momentum_{bars}", lag(last, _MONTH) - lag(last, bars)
    del last
    yield from Windows((_YEAR,)).tiled(_below_high, level)
    yield from _WINDOWS.tiled(_risk, change)
    yield from _within_bars(panel, change)
    if (size := traded.market_value(panel)) is not None:
        yield "log_size", _log(size)
    if (turnover := _turnover(panel)) is not None:
        yield "turnover_1", turnover
        yield from _WINDOWS.tiled(_activity, turnover, level, change)


def columns(panel: Panel) -> list[str]:
    """The fields that the set draws on besides the standard ones."""
    return traded.columns(panel)


def _through_halts(level: Field) -> Field:
    last = level.copy()
    age = np.zeros(level.shape[1], int)
    for before, row in itertools.pairwise(last):
        age = (age + 1) * np.isnan(row)
        np.copyto(row, before, where=(age > 0) & (age <= _MONTH))
    return last


def _below_high(level: Tile) -> Named:
    year = Windows((_YEAR,))
    yield "below_high_", year.highest(level) - year.ago(level)


def _risk(change: Tile) -> Named:
    moments = _WINDOWS.moments(change)
    yield "largest_return_", _if_enough(_WINDOWS.highest(change), moments.known)
    yield "volatility_", _if_enough(moments.deviation, moments.known)


def _within_bars(panel: Panel, change: Field) -> Named:
    top = close = panel["close"]
    if "open" in panel.fields:
        body = _log(close / panel["open"])
        yield from _means("overnight_", change - body)
        yield from _means("open_to_close_", body)
        top = np.maximum(close, panel["open"])
    if "high" in panel.fields:
        yield from _means("upper_shadow_", _log(panel["high"] / top))
    if (vwap := traded.vwap_over_close(panel)) is not None:
        gap = -_log(vwap)
        yield "vwap_gap_1", gap
        yield from _means("vwap_gap_", gap)


def _turnover(panel: Panel) -> Field | None:
    """Without a rate or a size, the traded value against its own last half year stands in."""
    if (rate := traded.turnover(panel)) is not None:
        return _log(rate)
    if (value := traded.traded_value(panel)) is None:
        return None
    half_year = Windows((_HALF_YEAR,))

    def relative(tile: Tile) -> Named:
        yield "", half_year.ago(tile) - half_year.moments(tile).mean

    return next(half_year.tiled(relative, _log(value)))[1].astype(float)


def _activity(turnover: Tile, level: Tile, change: Tile) -> Named:
    moments = _WINDOWS.moments(turnover)
    yield "turnover_", _if_enough(moments.mean, moments.known)
    yield "turnover_deviation_", _if_enough(moments.deviation, moments.known)
    fewest = np.maximum(_WINDOWS.bars / 4, 3)  # Two points always lie on a line.
    for name, values in (("price", level), ("return", change)):
        yield f"{name}_turnover_correlation_", _WINDOWS.correlation(values, turnover, fewest)


def _means(title: str, values: Field) -> Named:
    return _WINDOWS.tiled(partial(_mean, title), values.astype(np.float32))


def _mean(title: str, values: Tile) -> Named:
    known = np.isfinite(values)
    count = _WINDOWS.count(known)
    yield title, _if_enough(_WINDOWS.total(np.where(known, values, 0)) / count, count)


def _if_enough(values: Stack, known: Stack) -> Stack:
    """As in `trailing.mean`, a quarter of a window's bars must be known."""
    return np.where(4 * known >= _WINDOWS.bars, values, np.nan)


def _log(values: Field) -> Field:
    logs = np.log(values)
    logs[np.isinf(logs)] = np.nan
    return logs
