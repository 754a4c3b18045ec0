"""Groups as a matrix, and groups found from returns where the data names none."""

import itertools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int

from jaxstock.data.excerpts import with_fields
from jaxstock.data.features.trailing import RENEWAL, periods
from jaxstock.data.inputs.scaling import zscore
from jaxstock.data.panel import Panel
from jaxstock.progress import stage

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
    priced = np.isfinite(training.price)
    enough = (priced[1:] & priced[:-1]).sum(axis=0) >= _MIN_RETURNS
    if training.members is not None:
        enough &= training.members[np.flatnonzero(training.members.any(axis=1))[-1:]].any(axis=0)
    symbols = [symbol for symbol, keep in zip(training.symbols, enough, strict=True) if keep]
    if len(symbols) < 3:
        return dict.fromkeys(symbols, ("cluster 1",))

    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    moves = zscore(np.diff(np.log(training.price.compress(enough, axis=1)), axis=0))
    moves = _unit(np.nan_to_num(moves.clip(-3, 3, out=moves), copy=False))
    distance = np.sqrt(np.maximum(2 - 2 * squareform(moves.T @ moves, checks=False), 0))
    count = count or round(len(symbols) ** 0.5)
    with stage("Clustering the symbols", minor=True):
        found = fcluster(linkage(distance, "ward"), count, "maxclust")
    return {symbol: (f"cluster {n}",) for symbol, n in zip(symbols, found, strict=True)}


def kept_current(panel: Panel, first: int = 0) -> Panel:
    """The panel, with the cluster that each stock's trailing returns have been most like.

    The clusters are those of `panel.groups`, each standing for the mean of its own stocks. With a
    universe every member moves; without one, only the stocks that were never clustered. Before the
    bar `first`, none need move.
    """
    groups, _ = membership(panel)
    clustered = groups.sum(axis=1) > 0
    if not clustered.any() or (clustered.all() and panel.members is None):
        return panel
    trained = np.where(clustered, groups.argmax(axis=1), -1)
    places = np.tile(trained.astype(np.min_scalar_type(-groups.shape[1])), (len(panel.dates), 1))
    for period in periods(panel.dates, panel.bar_size):
        if period.stop <= first:
            continue
        prices = panel.price[max(period.start - 1 - _MEMORY, 0) : period.start]
        listed = np.flatnonzero(np.isfinite(prices).any(axis=0))
        past = np.diff(np.log(prices.take(listed, axis=1)), axis=0)
        enough = np.isfinite(past).sum(axis=0) >= _MIN_RETURNS
        anchors = np.flatnonzero(enough & (clustered & panel.in_universe[period.start])[listed])
        moving = np.flatnonzero(enough & (~clustered[listed] | (panel.members is not None)))
        if len(anchors) and len(moving):
            anchored, theirs = past.take(anchors, axis=1), groups[listed[anchors]]
            counts = np.maximum(np.isfinite(anchored).sum(axis=1, keepdims=True), 1)
            past -= np.nansum(anchored, axis=1, keepdims=True) / counts
            past[np.isnan(past)] = 0
            # A stock's largest moves are its own news, and say little about its cluster.
            own = _unit(np.tanh(_unit(past) * len(past) ** 0.5 / 3))
            likeness = own.take(moving, axis=1).T @ _unit(own.take(anchors, axis=1) @ theirs)
            likeness[:, ~theirs.any(axis=0)] = -np.inf
            places[period, listed[moving]] = likeness.argmax(axis=1)
    return with_fields(panel, {_PLACES: places})


def places_of(panel: Panel) -> Int[np.ndarray, "dates stocks"] | None:
    """Each cell's column of `membership`, or -1, if the panel's clusters are kept current."""
    return panel.fields.get(_PLACES)


def memberships(panel: Panel) -> Iterator[tuple[slice, Float[np.ndarray, "stocks groups"]]]:
    """The matrix of `membership`, for each stretch of bars in which it stays the same."""
    if (places := places_of(panel)) is None:
        yield slice(None), membership(panel)[0]
        return
    columns = np.arange(int(places.max(initial=0)) + 1)
    changes = np.flatnonzero((places[1:] != places[:-1]).any(axis=1)) + 1
    for start, end in itertools.pairwise([0, *changes, len(places)]):
        yield slice(start, end), np.equal.outer(places[start], columns) * 1.0


def _unit(columns: np.ndarray) -> np.ndarray:
    return columns / (np.linalg.norm(columns, axis=0) + 1e-12)
