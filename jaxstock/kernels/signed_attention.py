"""Attention by identity: each group's learnt, signed weights on the recent steps of all groups."""

import math

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Links = Float[Array, "followers lags leaders"]


def clear_links(evidence: Links) -> Links:
    """w = sign(θ) max(|θ| - σ √(2 ln n), 0), for n links whose θ has the deviation σ.

    Nearly all links are noise, which seldom passes this universal threshold (Donoho and Johnstone,
    "Ideal Spatial Adaptation by Wavelet Shrinkage"). σ comes from the mean size of the θ that have
    moved at all. The derivative is taken as 1 throughout, so that θ goes on gathering evidence for
    a link that has no weight yet, as in Xiao, "Dual Averaging Methods for Regularized Stochastic
    Learning and Online Optimization".
    """
    fixed = jax.lax.stop_gradient(evidence).astype(jnp.float32)
    size = jnp.abs(fixed).sum() / jnp.maximum(jnp.abs(jnp.sign(fixed)).sum(), 1)
    threshold = size * math.sqrt(math.pi * math.log(evidence.size))
    return evidence - jnp.clip(fixed, -threshold, threshold).astype(evidence.dtype)


def follow_leaders(
    edges: Float[Array, "steps groups hidden"], weights: Links, live: Bool[Array, " groups"]
) -> Float[Array, "groups hidden"]:
    """m[f] = Σ w[f, l, g] (E[T - l, g] - Ē[T - l]), over the lags l and the live leaders g.

    Step T is the newest and the last, and Ē is the mean of the live groups. So l = 0 is the step
    that comes just before the one to be predicted.
    """
    chex.assert_shape(weights, (len(live), len(edges), len(live)))
    recent = jnp.where(live[:, None], edges[::-1], 0)
    common = recent.sum(axis=1, keepdims=True) / jnp.maximum(live.sum(), 1)
    return jnp.einsum("flg,lgh->fh", weights, jnp.where(live[:, None], recent - common, 0))
