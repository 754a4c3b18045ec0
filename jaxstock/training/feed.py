"""The feature panel on the devices. Windows are sliced from it when needed, and never stored."""

import weakref
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxstock.data import cache
from jaxstock.data.packed import Packed
from jaxstock.data.samples import Arrays, Inputs
from jaxstock.data.universe import seats
from jaxstock.models.registry import registered_name
from jaxstock.training import memory
from jaxstock.training.hosts import arrays_of_first
from jaxstock.training.learner import Batch
from jaxstock.training.sharding import Layout

# Seats come in multiples of this, so that few shapes are ever compiled.
_ROW_OF_SEATS = 16
_IN_BOUNDS = "promise_in_bounds"


@jax.tree_util.register_static
@dataclass(frozen=True)
class Streamed:
    """Packed features that stay on the host, from which each step fetches its own cells.

    The reference is weak, so that a compiled program does not keep them once their run is over.
    """

    features: "weakref.ref[Packed]"
    width: int
    dtype: np.dtype

    def take(self, cells: Int[Array, "window stocks"]) -> Float[Array, "window stocks features"]:
        def fetch(wanted: Array) -> np.ndarray:
            packed: Any = self.features()
            return packed.values.take(np.asarray(wanted), axis=0).astype(self.dtype, copy=False)

        shape = jax.ShapeDtypeStruct((*cells.shape, self.width), self.dtype)
        return jax.pure_callback(fetch, shape, cells, vmap_method="expand_dims")


class Feed(NamedTuple):
    """Stocks come last in `features`: most models then work along long, contiguous rows.

    Where stocks are split over devices, all but `groups` are padded along them.

    Attributes:
        places: Each cell's group, where those change; see `Inputs`.
        seats: The stocks that a network is given on each bar, the live ones first. None means all.
        cells: Each cell's row of `features`, if those are packed.
    """

    features: Float[Array, "dates features stocks"] | Float[Array, "cells features"] | Streamed
    live: Bool[Array, "dates stocks"]
    groups: Float[Array, "stocks groups"]
    targets: dict[str, Float[Array, "dates stocks ..."]]
    places: Int[Array, "dates stocks"] | None = None
    seats: Int[Array, "dates seats"] | None = None
    cells: Int[Array, "dates stocks"] | None = None

    def window(self, row: Int[Array, ""], length: int) -> Float[Array, "stocks window features"]:
        """The `length` bars that end with `row`."""
        features: Any = self.features
        if self.cells is None:
            bars = jax.lax.dynamic_slice_in_dim(features, row - length + 1, length)
            bars = self._seated(bars, row, axis=2)
        else:
            cells = jax.lax.dynamic_slice_in_dim(self.cells, row - length + 1, length)
            cells = self._seated(cells, row, axis=1)
            streamed = isinstance(features, Streamed)
            bars = features.take(cells) if streamed else features.at[cells].get(mode=_IN_BOUNDS)
            bars = bars.transpose(0, 2, 1)
        # Without the barrier, XLA copies the slice once for each part of a model that reads it.
        return jax.lax.optimization_barrier(bars).transpose(2, 0, 1)

    def batch(self, rows: Int[Array, " batch"], length: int) -> Batch:
        if len(rows) == 1:
            windows = self.window(rows[0], length)[None]
        else:
            windows = jax.vmap(lambda row: self.window(row, length))(rows)
        # The labels' order is that of all stocks, so with fewer the loss must find it anew.
        given = {k: v for k, v in self.targets.items() if k != "order" or self.seats is None}
        mask, targets = jax.tree.map(
            lambda values: jax.vmap(self._seated)(values[rows], rows), (self.live, given)
        )
        fixed = self.places is None and self.seats is None
        groups = self.groups if fixed else jax.vmap(self._groups)(rows)
        stocks = None if self.seats is None else self.seats[rows]
        return Batch(windows, mask, groups, targets, stocks)

    def arguments(self, row: Int[Array, ""], length: int) -> tuple[Array, Array, Array]:
        """What a network is called with, as of one bar."""
        return self.window(row, length), self._seated(self.live[row], row), self._groups(row)

    def _groups(self, row: Int[Array, ""]) -> Float[Array, "stocks groups"]:
        if self.places is None:
            return self._seated(self.groups, row)
        return jax.nn.one_hot(self._seated(self.places[row], row), self.groups.shape[1])

    def _seated(self, values: Array, row: Int[Array, ""], axis: int = 0) -> Array:
        if self.seats is None:
            return jax.lax.slice_in_dim(values, 0, len(self.groups), axis=axis)
        taken = (slice(None),) * axis + (self.seats[row],)
        return values.at[taken].get(mode=_IN_BOUNDS, unique_indices=True)


def seat_count(network: Any, inputs: Inputs, layout: Layout) -> int | None:
    """How many stocks a bar needs, if that is clearly fewer than there are.

    It is so with a universe, and in a large market in which stocks list and delist.
    """
    # Parameters for each symbol, and a learner's memory, go by a stock's place among all.
    placed = hasattr(network, "slots") or hasattr(network, "learner")
    large = isinstance(inputs.features, Packed) and registered_name(network)
    if (inputs.panel.members is None and not large) or placed or layout.parts("stocks") > 1:
        return None
    count = -(-max(int(inputs.live.sum(axis=1).max()), 1) // _ROW_OF_SEATS) * _ROW_OF_SEATS
    return count if count < 0.8 * inputs.live.shape[1] else None


def some_stocks(batch: Batch, count: int | None, key: PRNGKeyArray) -> Batch:
    """The batch with at most `count` stocks, drawn at random."""
    if count is None or count >= batch.mask.shape[1]:
        return batch
    kept = _shuffled(batch.mask.shape[1], key)[:count]
    targets = {name: values for name, values in batch.targets.items() if name != "order"}
    rest = jax.tree.map(lambda v: v[:, kept], batch._replace(groups=None, targets=targets))  # type: ignore[arg-type]
    return Batch(*rest)._replace(groups=batch.groups[..., kept, :])


def _shuffled(count: int, key: PRNGKeyArray) -> Int[Array, " count"]:
    """Random bits above each index: one sort of plain integers, the fastest kind on a CPU."""
    low = jnp.uint32(2 ** count.bit_length() - 1)
    keys = (jax.random.bits(key, (count,)) & ~low) | jnp.arange(count, dtype=jnp.uint32)
    return (jax.lax.sort(keys, is_stable=False) & low).astype(jnp.int32)


def split_batch(batch: Batch, layout: Layout) -> Batch:
    """The batch, with its dates or its stocks split as the layout says."""
    window, mask, targets = jax.tree.map(
        lambda values: layout.split(layout.split(values, "dates"), "stocks", 1),
        (batch.window, batch.mask, batch.targets),
    )
    groups = layout.split(batch.groups, "stocks", batch.groups.ndim - 2)
    return Batch(window, mask, groups, targets, batch.stocks)


def make_feed(
    inputs: Inputs,
    rows: slice | np.ndarray,
    layout: Layout,
    targets: Arrays | None = None,
    dtype: Any = "float32",
    seated: int | None = None,
) -> Feed:
    """These bars of the inputs and targets, on the devices.

    A step computes in `dtype`, and on as many stocks as `seat_count` gave for `seated`.
    """
    features, index = _features(inputs.features, rows, layout, jnp.dtype(dtype))
    return Feed(
        features=features,
        live=layout.place(inputs.live[rows], "stocks", 1),
        groups=layout.place(inputs.groups),
        targets={k: layout.place(v[rows], "stocks", 1) for k, v in (targets or {}).items()},
        places=None if inputs.places is None else layout.place(inputs.places[rows], "stocks", 1),
        seats=layout.place(seats(inputs.live[rows], seated)) if seated else None,
        cells=index,
    )


def _features(
    features: np.ndarray | Packed, rows: slice | np.ndarray, layout: Layout, dtype: np.dtype
) -> tuple[Array | Streamed, Array | None]:
    """The `features` and `cells` of a feed."""
    if not isinstance(features, Packed):
        whole = features.transpose(0, 2, 1)[rows].astype(dtype, copy=False)
        return layout.place(whole, "stocks", 2), None
    index, width, parts = features.index[rows], features.shape[2], layout.parts("stocks")
    if not isinstance(rows, slice) and parts == 1:
        return _few_bars(features, index, layout, dtype)
    size = dtype.itemsize * width * (len(features.values) if parts == 1 else index.size // parts)
    if isinstance(rows, slice) and arrays_of_first(np.int32(memory.crowds_a_device(size))):
        return Streamed(weakref.ref(features), width, dtype), layout.place(index, "stocks", 1)
    if parts == 1:
        return layout.place(features.values.astype(dtype, copy=False)), layout.place(index)
    index = np.pad(index, ((0, 0), (0, -index.shape[1] % parts)))

    def share(where: Any) -> np.ndarray:
        return features.values.take(index[:, where[2]], axis=0).astype(dtype).transpose(0, 2, 1)

    shape = (len(index), width, index.shape[1])
    return jax.make_array_from_callback(shape, layout.sharding("stocks", 2), share), None


def _few_bars(
    features: Packed, index: Int[np.ndarray, "dates stocks"], layout: Layout, dtype: np.dtype
) -> tuple[Array, Array]:
    """The stored cells of some bars, in an array whose size is the same for any as many."""
    values = cache.zeros((1 + len(index) * features.widest, features.shape[2]), dtype)
    stored = index[index > 0]
    values[1 : 1 + len(stored)] = features.values.take(stored, axis=0)
    cells = np.cumsum(index > 0, dtype=np.int32).reshape(index.shape) * (index > 0)
    return layout.place(values), layout.place(cells)
