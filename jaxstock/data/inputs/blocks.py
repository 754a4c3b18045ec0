"""Features made a block of bars at a time, and stored for the cells that will be read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.data import cache, excerpts
from jaxstock.data.features.trailing import Field
from jaxstock.data.packed import Packed
from jaxstock.data.panel import Panel

Cells = Bool[np.ndarray, "dates stocks"]

# A block has about this many cells. It has at least so many bars, to be worth its warm-up.
BLOCK_CELLS, LEAST_BARS = 3_500_000, 512
# Larger features are packed even without a universe. It is fixed, so that every machine agrees.
PACKED_BYTES = 2**30


@dataclass(frozen=True)
class Hosts:
    """This process among several. `arrays_of(host, values)` gives every host that one's values."""

    index: int = 0
    count: int = 1
    arrays_of: Callable[[int, np.ndarray], np.ndarray] = lambda host, values: values


@dataclass(frozen=True)
class Storage:
    """How features may be kept.

    Attributes:
        read: The cells that are read: "all" as a plain array, all that have a price, or only
            those in the window of a member of the universe.
        room: The bytes of memory that are left for them. Larger ones are mapped from a file.
        hosts: Those that share the work.
    """

    read: Literal["all", "priced", "live"] = "all"
    room: int | None = None
    hosts: Hosts = Hosts()

    def packs(self, panel: Panel, features: int) -> bool:
        large = 4 * features * len(panel.dates) * len(panel.symbols) > PACKED_BYTES
        sparse = self.read == "live" and panel.members is not None
        return self.read != "all" and (large or sparse)

    def cells(self, panel: Panel, window: int, first: int = 0) -> Cells:
        """Those whose features are stored."""
        cells = np.isfinite(panel.price)
        cells[:first] = False
        if self.read == "live" and panel.members is not None:
            # This looks ahead, but a model reads a cell only in the window of a member.
            soon = panel.members.copy()
            for bars in range(1, min(window, len(soon))):
                soon[:-bars] |= panel.members[bars:]
            cells &= soon
        return cells


class Store:
    """The features of the marked cells, to be filled in. All others are zero."""

    def __init__(self, cells: Cells, features: int, packed: bool, room: int | None) -> None:
        self.cells, self.packed = cells, packed
        # Each bar's first row of `values`, and the end of the last bar's.
        self.starts = np.arange(len(cells) + 1)
        shape: tuple[int, ...] = (len(cells), features, cells.shape[1])
        if packed:
            self.starts = np.cumsum([1, *cells.sum(axis=1)])
            shape = (int(self.starts[-1]), features)
        size = 4 * math.prod(shape)
        self.values = cache.zeros(shape, np.float32, mapped=room is not None and size > room)

    def of_bars(self, rows: slice) -> np.ndarray:
        return self.values[self.starts[rows.start] : self.starts[rows.stop]]

    def writer(self, rows: slice, columns: np.ndarray) -> Callable[[int, Field], None]:
        """The function that stores a feature, given its number and its values in this block."""
        own = self.of_bars(rows)
        if self.packed:
            kept = np.flatnonzero(self.cells[rows].take(columns, axis=1))
            return lambda feature, values: np.copyto(own[:, feature], values.take(kept))
        stocks = columns if len(columns) < self.cells.shape[1] else slice(None)
        return lambda feature, values: own[:, feature].__setitem__(np.s_[:, stocks], values)

    def change(self, feature: int, change: Callable[[np.ndarray], np.ndarray]) -> None:
        """Replace a feature's values in the marked cells, which `change` is given in a row."""
        own, where = self.values[:, feature], np.s_[1:] if self.packed else self.cells
        own[where] = change(own[where])

    def arrays(self) -> list[np.ndarray]:
        """What `features_of` takes."""
        if not self.packed:
            return [self.values]
        index = cache.zeros(self.cells.shape, np.int32)
        for rows in excerpts.tiles(*self.cells.shape):
            index[rows][self.cells[rows]] = np.arange(*self.starts[[rows.start, rows.stop]])
        return [self.values, index]


def features_of(arrays: list[np.ndarray]) -> Float[np.ndarray, "dates stocks features"] | Packed:
    # Unpacked, the stocks stay last in memory, which is how the training loop wants them.
    return Packed(*arrays) if len(arrays) > 1 else arrays[0].transpose(0, 2, 1)


def blocks_of(panel: Panel, first: int, reach: int | None) -> list[slice]:
    """The bars from `first` on, in blocks. Features without a `reach` need them all at once."""
    bars, stocks = panel.shape
    step = bars if reach is None else max(BLOCK_CELLS // stocks, LEAST_BARS)
    starts = list(range(first, bars, step))
    # A short rest joins the block before it.
    starts = starts[:-1] if len(starts) > 1 and 4 * (bars - starts[-1]) < step else starts
    return [slice(*pair) for pair in zip(starts, [*starts[1:], bars], strict=True)]


def part_for(
    panel: Panel, rows: slice, cells: Cells, reach: int | None
) -> tuple[Panel, int, Int[np.ndarray, " stocks"]]:
    """What the features of a block's cells are made from; its first own bar, and its symbols."""
    columns = np.arange(len(panel.symbols))
    if reach is None:
        return panel, rows.start, columns
    bars = slice(excerpts.warm_up(panel, rows.start, reach), rows.stop)
    # A stock matters to others, as a peer or a part of the market, only while it is a member.
    needed = cells[rows].any(axis=0)
    needed |= panel.present[bars].any(axis=0) & panel.in_universe[bars].any(axis=0)
    if 2 <= needed.sum() < 0.9 * len(columns):
        columns = columns[needed]
    if (bars.stop - bars.start, len(columns)) == panel.shape:
        return panel, rows.start, columns
    return excerpts.history(panel, bars, columns), rows.start - bars.start, columns
