"""The stages that both forms of Hermes share: from each stock's steps to its groups' hyperedges."""

from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.kernels.folding import Mixer, View, folded_hypergraph
from jaxstock.kernels.forms import giving_way_to
from jaxstock.kernels.hyperedges import pool

Window = Float[Array, "stocks window features"]
Mask = Bool[Array, " stocks"]
Live = Bool[Array, " groups"]
Groups = Float[Array, "stocks groups"]
Steps = Float[Array, "steps hidden"]


def encode(weights: Mixer, steps: Steps) -> tuple[Steps, Float[Array, " 1+width"]]:
    """One stock's steps, each mixed with the earlier ones (eq. 3-5); and what is read from them."""
    mixed = weights.mixing @ steps + weights.shift
    return mixed, mixed.ravel() @ weights.reader + weights.bias


@giving_way_to(folded_hypergraph)
def hypergraph(
    weights: Mixer, steps: Float[Array, "stocks steps hidden"], mask: Mask, groups: Groups
) -> View:
    """Each group is a mean of its members, under a softmax of their learnt scores (eq. 6-8)."""
    mixed, read = jax.vmap(partial(encode, weights))(steps)
    each_step = jax.vmap(pool, (1, None, None, None), (0, None, None))
    edges, own, share = each_step(mixed, read[:, 0], mask, groups)
    return View(edges, each_step(steps, read[:, 0], mask, groups)[0], (own, share), read[:, 1:])


def mixer(module: nn.Module, steps: int, hidden: int, width: int, stride: int | Array) -> Mixer:
    """One scale's weights, as parameters of the module."""
    zeros, shape = nn.initializers.zeros, (steps * hidden, 1 + width)
    return Mixer(
        jnp.tril(module.param("mixing", lambda key: _favour_recent(steps, stride))),
        module.param("shift", zeros, (steps, hidden)),
        module.param("kernel", nn.initializers.lecun_normal(), shape),
        module.param("bias", zeros, shape[1:]),
    )


def _favour_recent(steps: int, stride: int | Array) -> Float[Array, "steps steps"]:
    """Start with older bars turned down: they hold as much noise as the newest, and less signal."""
    return jnp.diag(1 / (1 + stride * jnp.arange(steps - 1, -1, -1.0)) / stride)
