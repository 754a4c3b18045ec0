"""The feature panel on the devices. Windows are sliced from it when needed, and never stored."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxstock.data.samples import Arrays, Inputs
from jaxstock.data.universe import seats
from jaxstock.training.learner import Batch
from jaxstock.training.sharding import Layout

# Seats come in multiples of this, so that few shapes are ever compiled.
_ROW_OF_SEATS = 16


class Feed(NamedTuple):
    """Stocks come last in `features`: most models then work along long, contiguous rows.

    Where stocks are split over devices, all but `groups` are padded along them.

    Attributes:
        places: Each cell's group, where those change; see `Inputs`.
        seats: The stocks that a network is given on each bar, the live ones first. None means all.
    """

    features: Float[Array, "dates features stocks"]
    live: Bool[Array, "dates stocks"]
    groups: Float[Array, "stocks groups"]
    targets: dict[str, Float[Array, "dates stocks ..."]]
    places: Int[Array, "dates stocks"] | None = None
    seats: Int[Array, "dates seats"] | None = None

    def window(self, row: Int[Array, ""], length: int) -> Float[Array, "stocks window features"]:
        """The `length` bars that end with `row`."""
        bars = jax.lax.dynamic_slice_in_dim(self.features, row - length + 1, length)
        # Without the barrier, XLA copies the slice once for each part of a model that reads it.
        if self.seats is None:
            return jax.lax.optimization_barrier(bars[..., : len(self.groups)]).transpose(2, 0, 1)
        return jax.lax.optimization_barrier(self._seated(bars.transpose(2, 0, 1), row))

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

    def _seated(self, values: Array, row: Int[Array, ""]) -> Array:
        if self.seats is None:
            return values[: len(self.groups)]
        return values.at[self.seats[row]].get(mode="promise_in_bounds", unique_indices=True)


def seat_count(network: Any, inputs: Inputs, layout: Layout) -> int | None:
    """How many stocks a bar needs, if a universe makes that clearly fewer than there are."""
    # Parameters for each symbol, and a learner's memory, go by a stock's place among all.
    placed = hasattr(network, "slots") or hasattr(network, "learner")
    if inputs.panel.members is None or placed or layout.parts("stocks") > 1:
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
    features = inputs.features.transpose(0, 2, 1)[rows].astype(jnp.dtype(dtype), copy=False)
    return Feed(
        features=layout.place(features, "stocks", 2),
        live=layout.place(inputs.live[rows], "stocks", 1),
        groups=layout.place(inputs.groups),
        targets={k: layout.place(v[rows], "stocks", 1) for k, v in (targets or {}).items()},
        places=None if inputs.places is None else layout.place(inputs.places[rows], "stocks", 1),
        seats=layout.place(seats(inputs.live[rows], seated).astype(np.int32)) if seated else None,
    )
