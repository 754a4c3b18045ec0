"""Each stock against its peers: the stocks whose returns have lately been most like its own.

Peers need no industry list, and find what one misses, such as funds that hold the same assets.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.data.features.trailing import RENEWAL, Field, carry, lag, mean, periods
from jaxstock.data.panel import Panel

# Peers are chosen on this many bars, and on no fewer than the second number.
_MEMORY, _LEAST_BARS = 250, 40
# A fit is up to one renewal old, and its returns are scaled by the 60 bars before them.
REACH = _MEMORY + RENEWAL + 60
_PEERS = 10
# A weight is the correlation to this power, so that a near twin outweighs all the rest.
_SHARPNESS = 6
# Rows of the correlation matrix that are held at once.
_BLOCK = 512

Bars = Float[np.ndarray, "bars stocks"]


def features(panel: Panel) -> Iterator[tuple[str, Field]]:
    level = np.log(panel.price)
    change = level - lag(carry(level))
    volatility = np.sqrt(np.maximum(mean(change**2, 60), 0)) + 1e-4
    moves = {"return": change}
    if "high" in panel.fields and "low" in panel.fields:
        moves["off_middle"] = level - np.log(panel.adjusted("high") * panel.adjusted("low")) / 2
    scaled = {
        k: np.nan_to_num(np.clip(v / volatility, -3, 3), copy=False) for k, v in moves.items()
    }
    found = _by_period(panel, {name: values.astype(np.float32) for name, values in scaled.items()})

    expected = found["return"] * volatility
    residual, usual = change - expected, found["spread"] * volatility
    tamed = np.clip(residual, -3 * usual, 3 * usual)
    yield "peer_return", expected
    yield "peer_likeness", found["likeness"]
    yield "peer_residual_1", residual
    yield "peer_residual_5", mean(residual, 5)
    yield "peer_residual_20", mean(residual, 20)
    yield "peer_surprise", residual / usual
    yield "implied_by_peer_residual", found["reaction"] * tamed
    if "off_middle" in moves:
        yield "peer_residual_off_middle", moves["off_middle"] - found["off_middle"] * volatility


def _by_period(panel: Panel, moves: dict[str, Bars]) -> dict[str, Field]:
    """What the peers imply for each move, and the fit's figures, fitted before each period."""
    names = (*moves, "likeness", "spread", "reaction")
    found = {name: np.full(panel.shape, np.nan, np.float32) for name in names}
    if min(panel.shape) < 2:
        return found
    for period in periods(panel.dates, panel.bar_size):
        if period.start < _LEAST_BARS:
            continue
        past = moves["return"][max(period.start - _MEMORY, 0) : period.start]
        peers, weights, likeness = _choose(past, panel.in_universe[period.start])
        implied = _average(past, peers, weights)
        beta = _slope(past, implied)
        residual = past - beta * implied
        for name, values in moves.items():
            # A peer that leaves the universe has no more say.
            heard = values[period] * panel.in_universe[period]
            found[name][period] = beta * _average(heard, peers, weights)
        bars = np.maximum((past != 0).sum(axis=0), 1)
        found["likeness"][period] = likeness
        found["spread"][period] = np.sqrt((residual**2).sum(axis=0) / bars) + 1e-3
        found["reaction"][period] = _slope(residual[1:], residual[:-1])
    return found


def _choose(
    past: Bars, members: Bool[np.ndarray, " stocks"]
) -> tuple[Int[np.ndarray, "stocks peers"], Float[np.ndarray, "stocks peers"], np.ndarray]:
    """Each stock's peers among the members, their weights, and its mean correlation with them."""
    # Stocks without a past are left out, so that one that lists later changes nothing here.
    active = np.flatnonzero(past.any(axis=0))
    unit = np.ascontiguousarray((past[:, active] / np.linalg.norm(past[:, active], axis=0)).T)
    candidates = np.flatnonzero(members[active])
    # A copy, since NumPy takes a slower way to the product of a matrix with its own transpose.
    others, count = unit[candidates].T, min(_PEERS, len(candidates))
    peers = np.zeros((past.shape[1], count), int)
    likeness = np.zeros(peers.shape, np.float32)
    for first in range(0, len(active) * (count > 0), _BLOCK):
        block = slice(first, first + _BLOCK)
        correlation = unit[block] @ others
        own = np.flatnonzero((candidates >= first) & (candidates < block.stop))
        correlation[candidates[own] - first, own] = 0
        nearest = np.sort(np.argpartition(correlation, -count, axis=1)[:, -count:], axis=1)
        peers[active[block]] = active[candidates[nearest]]
        likeness[active[block]] = np.take_along_axis(correlation, nearest, axis=1).clip(min=0)
    weights = likeness**_SHARPNESS
    weights /= weights.sum(axis=1, keepdims=True) + 1e-20
    return peers, weights, (weights * likeness).sum(axis=1)


def _average(values: Bars, peers: np.ndarray, weights: np.ndarray) -> Bars:
    return np.einsum("spb,sp->bs", np.ascontiguousarray(values.T)[peers], weights)


def _slope(effect: Bars, cause: Bars) -> Float[np.ndarray, " stocks"]:
    return (effect * cause).sum(axis=0) / ((cause**2).sum(axis=0) + 1e-6)
