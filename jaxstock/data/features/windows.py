"""Statistics over several trailing windows at once, in tiles that fit the processor's cache.

A long window is joined from two shorter ones, so 5, 10, 20, 30 and 60 bars take seven passes in
all. Unlike a running sum, that gives the same bits wherever the history starts, and one huge value
spoils no later window.
"""

import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxstock.data.features.trailing import Field

# A tile's own bars and stocks. Before its own bars come those that its longest window reaches.
_BARS, _STOCKS = 512, 32
# NumPy holds Python's lock between operations, so many threads would only wait for it.
_THREADS = min(os.cpu_count() or 1, 4)
# A series of returns or logarithms with a smaller deviation than this is constant, as in Qlib.
FLAT = 2e-5

Tile = Float[np.ndarray, "history_and_dates stocks"]
Stack = Float[np.ndarray, "windows dates stocks"]
Named = Iterator[tuple[str, np.ndarray]]
# From a statistic of an older and a newer stretch, and the newer one's length, to that of both.
Join = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


class Moments(NamedTuple):
    """Of the known values in each window. `scatter` is the sum of squares about their mean."""

    known: Stack
    mean: Stack
    scatter: Stack

    @property
    def deviation(self) -> Stack:
        return np.sqrt(self.scatter / (self.known - 1))


@dataclass(frozen=True)
class Windows:
    """Windows of these ascending lengths, each of which ends with the bar that it describes."""

    lengths: tuple[int, ...]

    @property
    def bars(self) -> Float[np.ndarray, "windows 1 1"]:
        return np.array(self.lengths, np.float32)[:, None, None]

    def tiled(self, kernel: Callable[..., Named], *fields: Field) -> Named:
        """What `kernel` makes from a tile of each field, as whole float32 fields.

        A stack becomes a field for each window, whose length is added to the name.
        """
        shape = fields[0].shape
        made: dict[str, Field] = {}

        def fill(corner: tuple[int, int]) -> None:
            first, column = corner
            own = np.s_[first : first + _BARS, column : column + _STOCKS]
            # Unknown values divide by zero, and a thread does not inherit the caller's `errstate`.
            with np.errstate(all="ignore"):
                for title, values in kernel(*(self._tile(field, *own) for field in fields)):
                    names = [f"{title}{n}" for n in self.lengths] if values.ndim == 3 else [title]
                    parts = values.reshape(-1, *values.shape[-2:])
                    for name, part in zip(names, parts, strict=True):
                        if name not in made:
                            made[name] = np.empty(shape, np.float32)
                        made[name][own] = part

        corners = itertools.product(range(0, shape[0], _BARS), range(0, shape[1], _STOCKS))
        # The first tile makes the arrays, so that the threads only write to their own parts.
        fill(next(corners, (0, 0)))
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(fill, corners))
        for name in list(made):
            yield name, made.pop(name)

    def ago(self, tile: Tile, bars: int = 0) -> Field:
        """For each of a tile's own bars, the value `bars` before it."""
        return tile[self.lengths[-1] - bars : len(tile) - bars]

    def fold(self, tile: np.ndarray, join: Join) -> np.ndarray:
        """Each window's statistic. One that has several parts has them on a leading axis."""
        spans = {1: tile}

        def span(length: int) -> np.ndarray:
            if length not in spans:
                recent = max((length + 1) // 2, *(made for made in spans if made < length))
                newer, older = span(recent), span(length - recent)
                rows = tile.shape[-2] - length + 1
                spans[length] = join(older[..., :rows, :], newer[..., -rows:, :], recent)
            return spans[length]

        own = tile.shape[-2] - self.lengths[-1]
        stack = np.stack([span(length)[..., -own:, :] for length in self.lengths], axis=-3)
        spans.clear()  # `span` refers to itself, so these would wait for the garbage collector.
        return stack

    def total(self, tile: np.ndarray) -> Stack:
        return self.fold(tile, lambda older, newer, _: older + newer)

    def count(self, flags: np.ndarray) -> Stack:
        return self.total(flags.astype(np.min_scalar_type(self.lengths[-1]))).astype(np.float32)

    def highest(self, tile: Tile) -> Stack:
        return self.fold(tile, lambda older, newer, _: np.fmax(older, newer))

    def lowest(self, tile: Tile) -> Stack:
        return self.fold(tile, lambda older, newer, _: np.fmin(older, newer))

    def moments(self, tile: Tile) -> Moments:
        known = np.isfinite(tile)
        return self._moments(np.where(known, tile, 0), self.count(known).astype(float))

    def correlation(
        self, x: Tile, y: Tile, fewest: np.ndarray | int = 2, flat_x: Field | float = FLAT
    ) -> Stack:
        """Pearson's, over the bars that have both. NaN with too few, or if either is constant."""
        both = np.isfinite(x + y)
        x, y, known = np.where(both, x, 0), np.where(both, y, 0), self.count(both).astype(float)
        first, second = self._moments(x, known), self._moments(y, known)
        found = self.total(x * y) - known * first.mean * second.mean
        found /= np.sqrt(first.scatter * second.scatter)
        spare = known - 1
        flat = (first.scatter <= spare * flat_x**2) | (second.scatter <= spare * FLAT**2)
        found[flat | (known < fewest)] = np.nan
        return found

    def _moments(self, zero_filled: Tile, known: Stack) -> Moments:
        # The difference of the two sums needs float64.
        values = zero_filled.astype(float, copy=False)
        total, scatter = self.total(values), self.total(values * values)
        mean = total / known
        scatter -= total * mean
        return Moments(known, mean, np.abs(scatter, out=scatter))

    def _tile(self, field: Field, rows: slice, columns: slice) -> Tile:
        start = rows.start - self.lengths[-1]
        part = field[max(start, 0) : rows.stop, columns]
        before = np.full((max(-start, 0), part.shape[1]), np.nan, part.dtype)
        return np.concatenate([before, np.ascontiguousarray(part)])
