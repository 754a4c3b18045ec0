"""The feature panel on the devices. Windows are sliced from it when needed, and never stored."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxstock.data.samples import Arrays, Inputs
from jaxstock.training.learner import Batch
from jaxstock.training.sharding import Layout


class Feed(NamedTuple):
    """Stocks come last in `features`: most models then work along long, contiguous rows.

    Where stocks are split over devices, all but `groups` are padded along them.
    """

    features: Float[Array, "dates features stocks"]
    live: Bool[Array, "dates stocks"]
    groups: Float[Array, "stocks groups"]
    targets: dict[str, Float[Array, "dates stocks ..."]]

    def window(self, row: Int[Array, ""], length: int) -> Float[Array, "stocks window features"]:
        """The `length` bars that end with `row`."""
        bars = jax.lax.dynamic_slice_in_dim(self.features, row - length + 1, length)
        # Without the barrier, XLA copies the slice once for each part of a model that reads it.
        return jax.lax.optimization_barrier(bars[..., : len(self.groups)]).transpose(2, 0, 1)

    def batch(self, rows: Int[Array, " batch"], length: int) -> Batch:
        if len(rows) == 1:
            windows = self.window(rows[0], length)[None]
        else:
            windows = jax.vmap(lambda row: self.window(row, length))(rows)
        mask, targets = jax.tree.map(
            lambda values: values[rows][:, : len(self.groups)], (self.live, self.targets)
        )
        return Batch(windows, mask, self.groups, targets)

    def arguments(self, row: Int[Array, ""], length: int) -> tuple[Array, Array, Array]:
        """What a network is called with, as of one bar."""
        return self.window(row, length), self.live[row, : len(self.groups)], self.groups


def some_stocks(batch: Batch, count: int | None, key: PRNGKeyArray) -> Batch:
    """The batch with at most `count` stocks, drawn at random."""
    if count is None or count >= len(batch.groups):
        return batch
    kept = _shuffled(len(batch.groups), key)[:count]
    # The labels' order is that of all stocks, so the loss must find it anew.
    targets = {name: values[:, kept] for name, values in batch.targets.items() if name != "order"}
    return Batch(batch.window[:, kept], batch.mask[:, kept], batch.groups[kept], targets)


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
    return Batch(window, mask, layout.split(batch.groups, "stocks"), targets)


def make_feed(
    inputs: Inputs,
    rows: slice | np.ndarray,
    layout: Layout,
    targets: Arrays | None = None,
    dtype: Any = "float32",
) -> Feed:
    """These bars of the inputs and targets, on the devices. A step computes in `dtype`."""
    features = inputs.features.transpose(0, 2, 1)[rows].astype(jnp.dtype(dtype), copy=False)
    return Feed(
        features=layout.place(features, "stocks", 2),
        live=layout.place(inputs.live[rows], "stocks", 1),
        groups=layout.place(inputs.groups),
        targets={k: layout.place(v[rows], "stocks", 1) for k, v in (targets or {}).items()},
    )
