"""A trained network's outputs. One compiled program serves validation, the test and `predict`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from flax import traverse_util
from jaxtyping import Array, Int

from jaxstock.data.samples import Inputs
from jaxstock.models.protocol import State
from jaxstock.training.compilation import use_cache
from jaxstock.training.feed import Feed, make_feed, seat_count
from jaxstock.training.learner import Params, named
from jaxstock.training.memory import out_of_memory_explained
from jaxstock.training.sharding import Layout


def to_state(params: Params) -> State:
    flat = traverse_util.flatten_dict(params, sep="/")
    return {name: np.asarray(values) for name, values in flat.items()}


def to_params(state: State) -> Params:
    return traverse_util.unflatten_dict(dict(state), sep="/")


@out_of_memory_explained()
def apply(
    network: nn.Module,
    params: Params,
    inputs: Inputs,
    rows: Int[np.ndarray, " samples"],
    layout: Layout,
    method: str = "__call__",
    chunk: int = 16,
) -> dict[str, np.ndarray]:
    """A method's outputs as of these ascending bars, stacked. Each bar is computed by itself.

    Every call holds `chunk` bars, so that no length of period needs a compilation of its own.
    """
    use_cache()
    layout = layout.for_scoring()
    params = jax.tree.map(layout.place, params)
    seated = seat_count(network, inputs, layout) if method == "__call__" else None
    chunks = []
    while len(rows):
        first = rows[0]
        here, rows = np.split(rows, [np.searchsorted(rows, first + chunk)])
        bars = np.arange(first - inputs.window + 1, first + chunk).clip(0, len(inputs.live) - 1)
        feed, count = make_feed(inputs, bars, layout, seated=seated), here[-1] - first + 1
        outputs = _chunk(_Static(network), method, chunk, layout, params, feed, count)
        chunks.append({name: np.asarray(values)[here - first] for name, values in outputs.items()})
    return {name: np.concatenate([part[name] for part in chunks]) for name in chunks[0]}


@dataclass(frozen=True)
class _Static:
    """A network as a static argument, even if one of its options, such as a list, has no hash."""

    network: nn.Module

    def __hash__(self) -> int:
        return hash(type(self.network))


@partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _chunk(
    static: _Static, method: str, chunk: int, layout: Layout, params: Params, feed: Feed, count: Any
) -> dict[str, Array]:
    """The outputs of the first `count` full windows in the feed."""
    length = len(feed.live) - chunk + 1

    @jax.jit
    def one(index: Array) -> dict[str, Array]:
        arguments = [layout.split(x, "stocks") for x in feed.arguments(index + length - 1, length)]
        # Left to itself a TPU multiplies in bfloat16, and a recent GPU in TF32.
        with jax.default_matmul_precision("highest"):
            found = named(static.network.apply({"params": params}, *arguments, method=method))
        if feed.seats is None:
            return found
        stocks, taken = len(feed.groups), feed.seats[index + length - 1]
        return {k: jnp.zeros((stocks, *v.shape[1:])).at[taken].set(v) for k, v in found.items()}

    def store(index: Array, outputs: dict[str, Array]) -> dict[str, Array]:
        return jax.tree.map(lambda all_, new: all_.at[index].set(new), outputs, one(index))

    shapes = jax.eval_shape(one, count)
    empty = jax.tree.map(lambda x: jnp.zeros((chunk, *x.shape), x.dtype), shapes)
    outputs: dict[str, Array] = jax.lax.fori_loop(0, count, store, empty)
    return jax.lax.with_sharding_constraint(outputs, layout.sharding())
