"""Hermes's hyperedge-based moving aggregation (eq. 9-13): which groups lead which."""

import functools

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.kernels.forms import instead_of, tuned

Edges = Float[Array, "window groups hidden"]

# Half of it is an exponent, and exp(40) leaves float32 room for sums and gradients.
_SAFE_RANGE = 80.0


def lead_lag_weights(
    edges: Edges, live: Bool[Array, " groups"], patch: int
) -> Float[Array, "patch groups patches groups"]:
    """How much each group's last patch attends to every patch of every live group.

    The attention runs position by position within the patch. Patches are oldest first.
    """
    patches = _patches(edges, patch)
    logits = jnp.einsum("pqh,pwkh->pqwk", patches[:, -1], patches)
    return jax.nn.softmax(jnp.where(live, logits, -1e30), axis=(2, 3))


def moving_aggregation_plain(
    edges: Edges, live: Bool[Array, " groups"], patch: int
) -> Float[Array, "patch groups hidden"]:
    """Each group's mean of all patches, under `lead_lag_weights`."""
    weights = lead_lag_weights(edges, live, patch)
    return jnp.einsum("pqwk,pwkh->pqh", weights, _patches(edges, patch))


@instead_of(moving_aggregation_plain)
def moving_aggregation(
    edges: Edges, live: Bool[Array, " groups"], patch: int
) -> Float[Array, "patch groups hidden"]:
    """Each group's last patch attends to every patch of every live group (Hermes, eq. 9-13).

    A patch is `patch` steps in a row, and the last one starts at s = window - patch. With E the
    `edges`, for each position p in a patch and each group g:

        a[w, k] = softmax of E[s + p, g] · E[w + p, k], over the starts w ≤ s and the live groups k
        out[p, g] = Σ_w Σ_k a[w, k] E[w + p, k]
    """
    chex.assert_shape(edges, (None, len(live), None))
    chex.assert_scalar_in(patch, 1, len(edges))
    patches = _patches(edges, patch)
    bias = jnp.tile(jnp.where(live, 0, -1e30), patches.shape[1]).astype(edges.dtype)
    return _attend(patches[:, -1].mT, patches.reshape(patch, -1, edges.shape[-1]).mT, bias).mT


def _patches(edges: Edges, patch: int) -> Float[Array, "patch patches groups hidden"]:
    count = len(edges) - patch + 1
    return jnp.stack([edges[position : position + count] for position in range(patch)])


def _outer(left: Array, right: Array) -> Array:
    """`left.mT @ right` as a sum over channels, which fuses with its neighbours into one pass."""
    terms = (left[:, h, :, None] * right[:, h, None] for h in range(left.shape[1]))
    return functools.reduce(jnp.add, terms)


def _shift(queries: Array, keys: Array, bias: Array) -> Float[Array, "patch groups"]:
    """Something near enough to each row's highest logit to keep its exponentials in range.

    That logit lies between the row's own and |query| max|key|. Only if those are far apart is it
    worth a pass over all logits to find it.
    """
    own = (queries**2).sum(axis=1)
    bound = jnp.sqrt(own * (keys**2).sum(axis=1).max(axis=-1, keepdims=True))
    # A dead group is not among the keys, so it is sure of no more than -bound.
    least = jnp.where(bias[: own.shape[1]] == 0, own, -bound)
    return jax.lax.cond(
        (bound - least).max() < _SAFE_RANGE,
        lambda: (bound + least) / 2,
        lambda: (queries.mT @ keys + bias).max(axis=-1),
    )


def _forward(queries: Array, keys: Array, bias: Array) -> tuple[Array, tuple[Array, ...]]:
    shift = _shift(*jax.lax.stop_gradient((queries, keys, bias)))
    weights = jnp.exp(_outer(queries, keys) + bias - shift[..., None])
    # A row of ones makes the same product give the softmax's denominator.
    sums = (weights @ jnp.pad(keys, ((0, 0), (0, 1), (0, 0)), constant_values=1).mT).mT
    total = jnp.maximum(sums[:, -1:], 1e-30)
    output = sums[:, :-1] / total
    return output, (queries, keys, weights, total, output)


def _backward(saved: tuple[Array, ...], cotangent: Array) -> tuple[Array, Array, None]:
    queries, keys, weights, total, output = saved
    scaled = cotangent / total
    # Not jnp.sum: XLA would join the large pass below to that reduction, and store every broadcast.
    mean = functools.reduce(jnp.add, jnp.unstack(scaled * output, axis=1))
    d_logits = weights * (_outer(scaled, keys) - mean[..., None])
    return (d_logits @ keys.mT).mT, queries @ d_logits + scaled @ weights, None


@tuned(_forward, _backward)
def _attend(queries: Array, keys: Array, bias: Array) -> Array:
    """Attention in which the keys are also the values. All are [patch, hidden, count]."""
    return _forward(queries, keys, bias)[0]
