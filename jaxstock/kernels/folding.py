"""Hermes's causal mixing and adaptive hypergraph, with the mixing folded into what reads it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.kernels.forms import tuned
from jaxstock.kernels.hyperedges import pool

Edges = Float[Array, "steps groups hidden"]


class Mixer(NamedTuple):
    """One scale's weights. Column 0 of the reader scores a stock; the rest are its skip path's."""

    mixing: Float[Array, "steps steps"]
    shift: Float[Array, "steps hidden"]
    reader: Float[Array, "steps*hidden 1+width"]
    bias: Float[Array, " 1+width"]


class View(NamedTuple):
    """The market at one scale: its groups, the stocks' weights in them, and each one's own say.

    `unmixed` is `edges` before the causal mixing, when each step still holds its own bars alone.
    """

    edges: Edges
    unmixed: Edges
    incidence: tuple[Float[Array, " stocks"], Float[Array, " groups"]]
    own: Float[Array, "stocks width"]


def folded_hypergraph(
    weights: Mixer,
    steps: Float[Array, "stocks steps hidden"],
    mask: Bool[Array, " stocks"],
    groups: Float[Array, "stocks groups"],
) -> View:
    """What `models.hermes.stages.hypergraph` gives, without ever mixing a single stock's steps.

    The mixing is linear, and so is all that reads its result. So it is applied to the few groups,
    and folded into the reader's weights.
    """
    mixing, shift, reader, bias = weights
    nodes = steps.reshape(len(steps), -1)
    folded = (mixing.T @ reader.reshape(len(mixing), -1)).reshape(reader.shape)
    columns = steps.transpose(1, 2, 0).reshape(len(folded), -1)
    read = _product(folded.T, columns) + (shift.ravel() @ reader + bias)[:, None]
    means, own, share = pool(nodes, read[0], mask, groups)
    means = means.reshape(-1, *shift.shape)
    edges = jnp.einsum("st,kth->skh", mixing, means) + shift[:, None]
    edges = jnp.where(share[:, None] > 0, edges, 0)
    return View(edges, means.swapaxes(0, 1), (own, share), read[1:].T)


def rectified_sums(
    hidden: Float[Array, "stocks width"], weights: Float[Array, " width"]
) -> Float[Array, " stocks"]:
    """relu(hidden) @ weights, with the stocks last, as `folded_hypergraph` leaves them."""
    return (weights[:, None] * jax.nn.relu(hidden.T)).sum(axis=0)


def _backward(saved: tuple[Array, Array], cotangent: Array) -> tuple[Array, Array]:
    matrix, columns = saved
    return cotangent @ columns.T, jax.lax.optimization_barrier(matrix.T) @ cotangent


# Autodiff would give the columns' cotangent with the stocks first, and then transpose it.
_product = tuned(lambda *pair: (jnp.matmul(*pair), pair), _backward)(jnp.matmul)
