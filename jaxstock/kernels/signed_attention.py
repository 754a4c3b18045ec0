"""Attention by identity: each group's learnt, signed weights on the recent steps of all groups."""

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Links = Float[Array, "followers lags leaders"]


def signed_softmax(logits: Links) -> Links:
    """w[f, l, g] = sinh θ[f, l, g] / Σ cosh θ[f, ·, ·].

    A follower's softmax runs over "with" (θ) and "against" (-θ) each leader at each lag, and a
    weight is the difference of the two. So zero logits give no weight, and a clear link crowds out
    the doubtful ones, as in the EG± of Kivinen and Warmuth, "Exponentiated Gradient versus Gradient
    Descent for Linear Predictors".
    """
    wide = logits.astype(jnp.float32)
    largest = jax.lax.stop_gradient(jnp.abs(wide).max(axis=(1, 2), keepdims=True))
    along, against = jnp.exp(wide - largest), jnp.exp(-wide - largest)
    total = (along + against).sum(axis=(1, 2), keepdims=True)
    return ((along - against) / total).astype(logits.dtype)


def follow_leaders(
    edges: Float[Array, "steps groups hidden"], weights: Links, live: Bool[Array, " groups"]
) -> Float[Array, "groups hidden"]:
    """m[f] = Σ w[f, l, g] (E[T - l, g] - Ē[T - l]), over the lags l and the live leaders g.

    Step T is the newest and the last, and Ē is the mean of the live groups. So l = 0 is the step
    that comes just before the one to be predicted.
    """
    chex.assert_shape(weights, (len(live), None, len(live)))
    recent = jnp.where(live[:, None], edges[::-1][: weights.shape[1]], 0)
    common = recent.sum(axis=1, keepdims=True) / jnp.maximum(live.sum(), 1)
    return jnp.einsum("flg,lgh->fh", weights, jnp.where(live[:, None], recent - common, 0))
