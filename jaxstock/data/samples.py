"""What a model is given: as-of inputs, labels, and the samples of each split."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.data.packed import Packed
from jaxstock.data.panel import Panel

# Named arrays that start with the same two axes. "score" is always there; a task may add others.
Arrays = Mapping[str, Float[np.ndarray, "dates stocks ..."]]


@dataclass(frozen=True, eq=False)
class Inputs:
    """Everything known as of each bar: row t of every array depends on bars up to t alone.

    Attributes:
        panel: The prices. Their dates and symbols are the first two axes of the arrays here.
        features: The scaled features, as dates x stocks x features. They are finite, with zero for
            "unknown". Your own estimator is always given an array. The built-in models may be given
            `Packed`, which is indexed like one.
        feature_names: The name of each feature, in the order of that last axis.
        window: The number of past bars whose features a model may read.
        live: True where a stock gets a score: it is in the universe, has a price on that bar, and
            has `window` bars of history.
        groups: A matrix of stocks x groups, with 1 where a stock belongs to a group.
        group_names: The name of each column of `groups`.
        trained_symbols: The symbols that training saw, for a model with a parameter for each.
        places: If the clusters change over time, each stock's column of `groups` on each bar, or -1
            for none. A network is then given the groups of its bar.
        trained_groups: The names of the groups that training saw, which may differ from
            `group_names`.
    """

    panel: Panel
    features: Float[np.ndarray, "dates stocks features"] | Packed
    feature_names: tuple[str, ...]
    window: int
    live: Bool[np.ndarray, "dates stocks"]
    groups: Float[np.ndarray, "stocks groups"]
    group_names: tuple[str, ...]
    trained_symbols: tuple[str, ...] = ()
    places: Int[np.ndarray, "dates stocks"] | None = None
    trained_groups: tuple[str, ...] = ()

    @property
    def slots(self) -> tuple[int, ...]:
        """Each symbol's place in `trained_symbols`; one past the end for a symbol that is new."""
        place = {symbol: i for i, symbol in enumerate(self.trained_symbols)}
        return tuple(place.get(symbol, len(place)) for symbol in self.panel.symbols)


@dataclass(frozen=True, eq=False)
class Labels:
    """What followed each bar. NaN marks a missing label.

    Attributes:
        values: What scores are judged against, in the user's units.
        targets: What models are trained on.
    """

    values: Arrays
    targets: Arrays


@dataclass(frozen=True, eq=False)
class Samples:
    """What a model may learn from. It ends with the validation period, so no test bar is in it.

    Attributes:
        inputs: The features and the prices.
        labels: What followed each bar. Only the samples of `train` and `valid` have labels, and
            even theirs may be missing.
        train: A mask of dates x stocks that is True for the samples of the training period.
        valid: The same mask for the validation period.
    """

    inputs: Inputs
    labels: Labels
    train: Bool[np.ndarray, "dates stocks"]
    valid: Bool[np.ndarray, "dates stocks"]


def rows_of(cells: Bool[np.ndarray, "dates stocks"]) -> Int[np.ndarray, " samples"]:
    """The bars at which any cell is marked."""
    return np.flatnonzero(cells.any(axis=1))


def blank(arrays: Arrays, keep: Bool[np.ndarray, "dates stocks"]) -> Arrays:
    """The arrays with NaN outside `keep`."""
    return {
        name: np.where(keep.reshape(keep.shape + (1,) * (values.ndim - 2)), values, np.nan)
        for name, values in arrays.items()
    }


def at_rows(
    arrays: Arrays, rows: Int[np.ndarray, " samples"], cells: Bool[np.ndarray, "dates stocks"]
) -> Arrays:
    """These bars of the arrays, with NaN outside `cells`."""
    return blank({name: values[rows] for name, values in arrays.items()}, cells[rows])
