"""Groups as a matrix, and groups found from returns where the data names none."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int

from jaxstock.data.features.trailing import RENEWAL, periods
from jaxstock.data.inputs.scaling import zscore
from jaxstock.data.panel import Panel

# Fewer returns than this say nothing about whom a stock moves with.
_MIN_RETURNS = 10
# The bars of returns by which a stock is put in a cluster anew.
_MEMORY = 250
REACH = _MEMORY + RENEWAL
# The field that holds each cell's column of `membership`, or -1, where clusters are kept current.
_PLACES = "current cluster"


def membership(panel: Panel) -> tuple[Float[np.ndarray, "stocks groups"], tuple[str, ...]]:
    """1 where a stock is in a group, and the groups' names. There is always at least one column."""
    joined = [panel.groups.get(symbol, ()) for symbol in panel.symbols]
    names = tuple(sorted({name for own in joined for name in own})) or ("none",)
    column = {name: i for i, name in enumerate(names)}
    matrix = np.zeros((len(joined), len(names)), np.float32)
    for stock, own in enumerate(joined):
        matrix[stock, [column[name] for name in own]] = 1
    return matrix, names


def cluster(training: Panel, count: int | None = None) -> dict[str, tuple[str, ...]]:
    """Ward's clusters on the correlation of returns net of the market; by default √stocks.

    Of a universe, the last members are clustered.
    """
    if training.members is not None:
        last = training.members[np.flatnonzero(training.members.any(axis=1))[-1:]].any(axis=0)
        training = training.select(np.array(training.symbols, object)[last].tolist())
    returns = np.diff(np.log(training.price), axis=0)
    enough = np.isfinite(returns).sum(axis=0) >= _MIN_RETURNS
    symbols = [symbol for symbol, keep in zip(training.symbols, enough, strict=True) if keep]
    if len(symbols) < 3:
        return dict.fromkeys(symbols, ("cluster 1",))

    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    moves = _unit(np.nan_to_num(np.clip(zscore(returns[:, enough]), -3, 3)))
    distance = squareform(np.sqrt(np.maximum(2 - 2 * moves.T @ moves, 0)), checks=False)
    count = count or round(len(symbols) ** 0.5)
    found = fcluster(linkage(distance, "ward"), count, "maxclust")
    return {symbol: (f"cluster {n}",) for symbol, n in zip(symbols, found, strict=True)}


def kept_current(panel: Panel) -> Panel:
    """The panel, with the cluster that each stock's trailing returns have been most like.

    The clusters are those of `panel.groups`, each standing for the mean of its own stocks. With a
    universe every member moves; without one, only the stocks that were never clustered.
    """
    groups, _ = membership(panel)
    clustered = groups.any(axis=1)
    if not clustered.any() or (clustered.all() and panel.members is None):
        return panel
    places = np.tile(np.where(clustered, groups.argmax(axis=1), -1), (len(panel.dates), 1))
    returns = np.diff(np.log(panel.price), axis=0)
    for period in periods(panel.dates, panel.bar_size):
        past = returns[max(period.start - 1 - _MEMORY, 0) : period.start - 1]
        enough = np.isfinite(past).sum(axis=0) >= _MIN_RETURNS
        anchors = np.flatnonzero(enough & clustered & panel.in_universe[period.start])
        moving = np.flatnonzero(enough & (~clustered | (panel.members is not None)))
        if len(anchors) and len(moving):
            market = np.nansum(past[:, anchors], axis=1, keepdims=True) / np.maximum(
                np.isfinite(past[:, anchors]).sum(axis=1, keepdims=True), 1
            )
            # A stock's largest moves are its own news, and say little about its cluster.
            own = _unit(np.tanh(_unit(np.nan_to_num(past - market)) * len(past) ** 0.5 / 3))
            likeness = own[:, moving].T @ _unit(own[:, anchors] @ groups[anchors])
            likeness[:, ~groups[anchors].any(axis=0)] = -np.inf
            places[period, moving] = likeness.argmax(axis=1)
    return dataclasses.replace(panel, fields={**panel.fields, _PLACES: places.astype(float)})


def places_of(panel: Panel) -> Int[np.ndarray, "dates stocks"] | None:
    """Each cell's column of `membership`, or -1, if the panel's clusters are kept current."""
    return panel[_PLACES].astype(np.int32) if _PLACES in panel.fields else None


def memberships(panel: Panel) -> Iterator[tuple[slice, Float[np.ndarray, "stocks groups"]]]:
    """The matrix of `membership`, for each stretch of bars in which it stays the same."""
    groups, places = membership(panel)[0], places_of(panel)
    if places is None:
        yield slice(None), groups
        return
    changes = np.flatnonzero(np.diff(places, axis=0).any(axis=1)) + 1
    for start, end in itertools.pairwise([0, *changes, len(places)]):
        yield slice(start, end), np.equal.outer(places[start], np.arange(groups.shape[1])) * 1.0


def _unit(columns: np.ndarray) -> np.ndarray:
    return columns / (np.linalg.norm(columns, axis=0) + 1e-12)
