"""Alpha158, from Yang et al., "Qlib: An AI-oriented Quantitative Investment Platform".

The names and their order are Qlib's, and so is the treatment of a suspension: its bars take up
their places in a window, and statistics use the bars that are left. docs/features.md has the
formulas.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxstock.data.features import traded
from jaxstock.data.features.trailing import Field, lag
from jaxstock.data.features.windows import Named, Stack, Tile, Windows
from jaxstock.data.panel import Panel

REACH = 60
_WINDOWS = Windows((5, 10, 20, 30, REACH))
# Values that differ by less than this share are a tie, whatever an adjustment's rounding did.
_SAME = 1e-6


def features(panel: Panel) -> Iterator[tuple[str, Field]]:
    """Yield them family by family, in float32, as far as the fields allow."""
    tiled, close = _WINDOWS.tiled, panel.price
    yield from _one_bar(panel)
    yield from tiled(_past_closes, close)
    yield from tiled(_trend, close)
    ends = [
        panel.adjusted(name).astype(np.float32) for name in ("high", "low") if name in panel.fields
    ]
    if len(ends) == 2:
        yield from tiled(_extremes, close, *ends)
    yield from tiled(_order, close.astype(np.float32))
    if len(ends) == 2:
        yield from tiled(_place_in_range, close, panel.adjusted("high"), panel.adjusted("low"))
        yield from tiled(_age_of_extremes, *ends)
    del ends
    if "volume" in panel.fields:
        # What one share of each bar counts for, once volume is adjusted as prices are.
        share = np.where(panel["volume"] >= 0, panel["close"] / close, np.nan)
        yield from tiled(_with_volume, close, panel["volume"], share)
    yield from tiled(_ups_and_downs, close)
    if "volume" in panel.fields:
        share *= panel["volume"]
        yield from tiled(_volume, close, share)


def columns(panel: Panel) -> list[str]:
    """The fields that the set reads besides the standard ones."""
    return traded.columns(panel, "vwap", "amount", "turnover")[:1]


def _one_bar(panel: Panel) -> Named:
    """These compare prices of one bar, which needs no adjustment."""
    names = [name for name in ("open", "high", "low") if name in panel.fields]
    prices = [np.where(panel[name] > 0, panel[name], np.nan) for name in names]
    if len(prices) == 3:
        yield from _WINDOWS.tiled(_candle, *prices, panel["close"])
    elif "open" in names:
        yield "KMID", panel["close"] / prices[0] - 1
    for name in names:
        yield f"{name.upper()}0", prices.pop(0) / panel["close"]
    if (vwap := traded.vwap_over_close(panel)) is not None:
        yield "VWAP0", vwap


def _candle(*prices: Tile) -> Named:
    opening, high, low, close = map(_WINDOWS.ago, prices)
    span = high - low
    divisor = _or_infinite(span, close)
    yield "KMID", (close - opening) / opening
    yield "KLEN", span / opening
    yield "KMID2", (close - opening) / divisor
    for name, length in (
        ("KUP", high - np.maximum(opening, close)),
        ("KLOW", np.minimum(opening, close) - low),
        ("KSFT", 2 * close - high - low),
    ):
        yield name, length / opening
        yield f"{name}2", length / divisor


def _past_closes(close: Tile) -> Named:
    yield "ROC", np.stack([_WINDOWS.ago(close, n) for n in _WINDOWS.lengths]) / _WINDOWS.ago(close)


def _trend(close: Tile) -> Named:
    """The least-squares line through a window's closes, against their age in bars."""
    now, known = _WINDOWS.ago(close), np.isfinite(close)
    moments = _WINDOWS.moments(close)
    deviation = moments.deviation / now
    yield "MA", moments.mean / now
    yield "STD", deviation
    _, ages, squared_ages = _WINDOWS.fold(_by_age(known.astype(np.float32), 3), _join_ages)
    _, aged_closes = _WINDOWS.fold(_by_age(np.where(known, close, 0), 2), _join_ages)
    mean_age = ages / moments.known
    covariation = ages * moments.mean - aged_closes
    slope = covariation / (squared_ages - ages * mean_age)
    yield "BETA", slope / now
    explained = slope * covariation / moments.scatter
    explained[deviation <= _SAME] = np.nan
    yield "RSQR", explained
    yield "RESI", 1 - (moments.mean + slope * mean_age) / now


def _by_age(values: Tile, powers: int) -> np.ndarray:
    """The values times their age to the power of 0, 1, ..., where each is still of age 0."""
    sums = np.zeros((powers, *values.shape), values.dtype)
    sums[0] = values
    return sums


def _join_ages(older: np.ndarray, newer: np.ndarray, bars: int) -> np.ndarray:
    """Each of the older values has aged by `bars`."""
    sums = older + newer
    sums[1] += bars * older[0]
    if len(sums) > 2:
        sums[2] += bars * (2 * older[1] + bars * older[0])
    return sums


def _extremes(close: Tile, high: Tile, low: Tile) -> Named:
    now = _WINDOWS.ago(close).astype(np.float32)
    yield "MAX", _WINDOWS.highest(high) / now
    yield "MIN", _WINDOWS.lowest(low) / now


def _order(close: Tile) -> Named:
    now, known = _WINDOWS.ago(close), _WINDOWS.count(np.isfinite(close))
    upper, lower = _quantiles(close, known, (0.8, 0.2))
    yield "QTLU", upper / now
    yield "QTLD", lower / now
    # Ties share their ranks: a lower close counts twice, and an equal one once.
    below, above = now * (1 - _SAME), now * (1 + _SAME)
    halves, ranks = np.full(now.shape, 2, np.uint8), []
    for age in range(1, REACH):
        halves += (_WINDOWS.ago(close, age) < below).view(np.uint8)
        halves += (_WINDOWS.ago(close, age) <= above).view(np.uint8)
        if age + 1 in _WINDOWS.lengths:
            ranks.append(halves.copy())
    yield "RANK", np.stack(ranks) / (2 * known)


def _quantiles(close: Tile, known: Stack, shares: tuple[float, ...]) -> np.ndarray:
    """Interpolated between the known closes of each window. Unknown ones sort last."""
    by_stock = np.ascontiguousarray(np.where(np.isnan(close), np.inf, close).T)
    found = np.empty((len(shares), *known.shape), np.float32)
    cells = np.arange(known[0].size).reshape(known[0].shape[::-1]).T
    for window, bars in enumerate(_WINDOWS.lengths):
        ordered = sliding_window_view(by_stock[:, REACH + 1 - bars :], bars, axis=1).copy()
        ordered.sort()
        for index, share in enumerate(shares):
            place = share * np.maximum(known[window] - 1, 0)
            floor = np.floor(place)
            low, high = (
                ordered.take(cells * bars + k.astype(int)) for k in (floor, np.ceil(place))
            )
            found[index, window] = low + (place - floor) * (high - low)
    return found


def _place_in_range(close: Tile, high: Tile, low: Tile) -> Named:
    now, lowest = _WINDOWS.ago(close), _WINDOWS.lowest(low)
    yield "RSV", (now - lowest) / _or_infinite(_WINDOWS.highest(high) - lowest, now)


def _age_of_extremes(high: Tile, low: Tile) -> Named:
    highest, lowest = (_WINDOWS.bars - _age_of_highest(values) for values in (high, 1 / low))
    yield "IMAX", highest / _WINDOWS.bars
    yield "IMIN", lowest / _WINDOWS.bars
    yield "IMXD", (highest - lowest) / _WINDOWS.bars


def _age_of_highest(values: Tile) -> Stack:
    """The oldest of equal values wins. As in Qlib, a missing bar beats every value."""

    def join(older: np.ndarray, newer: np.ndarray, bars: int) -> np.ndarray:
        age = older[1] + bars
        age += (newer[0] > older[0] * (1 + _SAME)) * (newer[1] - age)
        return np.stack([np.maximum(older[0], newer[0]), age])

    return _WINDOWS.fold(_by_age(np.where(np.isnan(values), np.inf, values), 2), join)[1]


def _with_volume(close: Tile, volume: Tile, share: Tile) -> Named:
    adjusted, flat = volume * share, _SAME * _WINDOWS.ago(close)
    yield "CORR", _WINDOWS.correlation(close, np.log(adjusted + share), flat_x=flat)
    yield "CORD", _WINDOWS.correlation(close / lag(close), np.log(adjusted / lag(adjusted) + 1))


def _ups_and_downs(close: Tile) -> Named:
    change = _change(close)
    ups, downs = (_WINDOWS.count(moved) / _WINDOWS.bars for moved in (change > 0, change < 0))
    yield "CNTP", ups
    yield "CNTN", downs
    yield "CNTD", ups - downs
    yield from _shares_of_movement("SUM", change)


def _volume(close: Tile, volume: Tile) -> Named:
    now, moments = _WINDOWS.ago(volume), _WINDOWS.moments(volume)
    yield "VMA", moments.mean / now
    yield "VSTD", moments.deviation / now
    moments = _WINDOWS.moments(np.abs(_change(close)) / lag(close) * volume)
    yield "WVMA", moments.deviation / _or_infinite(moments.mean, 0)
    yield from _shares_of_movement("VSUM", _change(volume))


def _shares_of_movement(title: str, change: Tile) -> Named:
    rises, falls = (_WINDOWS.total(np.fmax(moved, 0)) for moved in (change, -change))
    movement = _or_infinite(rises + falls, 0)
    movement[_WINDOWS.count(np.isfinite(change)) == 0] = np.nan
    yield f"{title}P", rises / movement
    yield f"{title}N", falls / movement
    yield f"{title}D", (rises - falls) / movement


def _change(values: Tile) -> Tile:
    change = values - lag(values)
    change[np.abs(change) <= _SAME * values] = 0
    return change


def _or_infinite(divisor: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    """So that a share of no movement is 0. Qlib adds 1e-12, which depends on the prices' unit."""
    return np.where(np.abs(divisor) <= _SAME * level, np.inf, divisor)
