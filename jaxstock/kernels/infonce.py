"""InfoNCE, a lower bound on mutual information (van den Oord et al.), and its supervised form."""

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

# Finite, so that a row without any live sample still has a finite gradient.
_EXCLUDED = -1e9


def infonce(
    first: Float[Array, "samples hidden"],
    second: Float[Array, "samples hidden"],
    mask: Bool[Array, " samples"],
    temperature: float,
) -> Float[Array, ""]:
    """A lower bound, in nats, on the mutual information of two views (HCGNN, eq. 14-15).

        s(i, j) = exp(first[i] · second[j] / temperature)
        bound = log B + Σ_i log(s(i, i) / Σ_j s(i, j)) / B

    Both sums run over the B samples in the `mask`. It is 0 for fewer than two. Its negative
    is the loss.
    """
    chex.assert_equal_shape([first, second])
    first, second = _live(first, mask), _live(second, mask)
    matched = (first * second).sum(axis=1) / temperature
    everyone = _log_total(_similarity(first, second, temperature), mask)
    return _mean(matched - everyone, mask) + jnp.log(jnp.maximum(mask.sum(), 1))


def supervised_infonce(
    first: Float[Array, "samples hidden"],
    second: Float[Array, "samples hidden"],
    labels: Float[Array, " samples"],
    mask: Bool[Array, " samples"],
    temperature: float,
) -> Float[Array, ""]:
    """The term that draws samples of one class together (Guo et al., "Online Continual Learning
    through Mutual Information Maximization"; HCGNN, section IV-C).

    It is the mean, over samples i and the p of their class, of a third of
    log(s(i, p) s(i, p') s(i', p) / (sum_j s(i, j) + s(i, j') + s(i', j))^3).
    """
    chex.assert_equal_shape([first, second])
    first, second = _live(first, mask), _live(second, mask)
    within, across = (_similarity(first, view, temperature) for view in (first, second))
    pairs = jnp.stack([within, across, across.T])
    everyone = jax.nn.logsumexp(_log_total(pairs, mask), axis=0)
    peers = (labels[:, None] == labels) & mask
    return _mean(_mean(pairs.mean(axis=0), peers) - everyone, mask)


def _live(view: Array, mask: Array) -> Array:
    return jnp.where(mask[:, None], view.astype(jnp.float32), 0)


def _similarity(first: Array, second: Array, temperature: float) -> Array:
    return jnp.matmul(first / temperature, second.T, precision="highest")


def _log_total(similarity: Array, mask: Array) -> Array:
    return jax.nn.logsumexp(jnp.where(mask, similarity, _EXCLUDED), axis=-1)


def _mean(values: Array, mask: Array) -> Array:
    return jnp.where(mask, values, 0).sum(axis=-1) / jnp.maximum(mask.sum(axis=-1), 1)
