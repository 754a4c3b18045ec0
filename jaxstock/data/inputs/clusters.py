"""Groups as a matrix, and groups found from returns where the data names none."""

import numpy as np
from jaxtyping import Float

from jaxstock.data.inputs.scaling import zscore
from jaxstock.data.panel import Panel

# Fewer returns than this say nothing about whom a stock moves with.
_MIN_RETURNS = 10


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
    """Ward's clusters on the correlation of returns net of the market; by default √stocks."""
    returns = np.diff(np.log(training.price), axis=0)
    enough = np.isfinite(returns).sum(axis=0) >= _MIN_RETURNS
    symbols = [symbol for symbol, keep in zip(training.symbols, enough, strict=True) if keep]
    if len(symbols) < 3:
        return dict.fromkeys(symbols, ("cluster 1",))

    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    moves = np.nan_to_num(np.clip(zscore(returns[:, enough]), -3, 3))
    moves /= np.linalg.norm(moves, axis=0) + 1e-12
    distance = squareform(np.sqrt(np.maximum(2 - 2 * moves.T @ moves, 0)), checks=False)
    count = count or round(len(symbols) ** 0.5)
    found = fcluster(linkage(distance, "ward"), count, "maxclust")
    return {symbol: (f"cluster {n}",) for symbol, n in zip(symbols, found, strict=True)}
