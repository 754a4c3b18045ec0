"""The pairwise rank loss, exactly, in N^1.5 operations in place of N².

Only the pairs that scores and labels put in opposite orders count. Stock i's gradient is 2/N² times
the sum of (y_j - y_i) over those, and as the loss is piecewise linear and homogeneous in the
scores, it equals scores · gradient. Stocks are cut into buckets by label rank and by score rank. A
pair that shares a bucket is compared directly; all others come from a table of bucket totals.
"""

import math

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxstock.kernels.forms import instead_of

Stocks = Float[Array, " stocks"]


def rank_loss_dense(scores: Stocks, labels: Stocks, mask: Bool[Array, " stocks"]) -> Array:
    """The formula of `rank_loss`, as written."""
    chex.assert_equal_shape([scores, labels, mask])
    scores, labels = jnp.where(mask, scores, 0), jax.lax.stop_gradient(jnp.where(mask, labels, 0))
    hinge = jax.nn.relu(-(scores[:, None] - scores) * (labels[:, None] - labels))
    return jnp.where(mask[:, None] & mask, hinge, 0).sum() / _pairs(mask)


@instead_of(lambda scores, labels, mask, order=None: rank_loss_dense(scores, labels, mask))
def rank_loss(
    scores: Stocks,
    labels: Stocks,
    mask: Bool[Array, " stocks"],
    order: Int[Array, " stocks"] | None = None,
) -> Array:
    """The pairwise hinge on pairs that are ranked the wrong way round (Hermes, eq. 23).

        loss = Σ_i Σ_j max(0, -(scores[i] - scores[j]) (labels[i] - labels[j])) / N²

    Both sums run over the N stocks in the `mask`. It is exact, and takes N^1.5 operations. Labels
    are constants: no gradient flows to them.

    `order` sorts the labels upwards, masked ones last. Labels never change in training, so it can
    be found ahead of time, which saves one of the two sorts.
    """
    chex.assert_rank(scores, 1)
    chex.assert_equal_shape([scores, labels, mask])
    # A NumPy array cannot be indexed by a traced order.
    scores, labels, mask = map(jnp.asarray, (scores, labels, mask))
    if order is None:
        order = _argsort(jax.lax.stop_gradient(jnp.where(mask, labels, jnp.inf)))
    live = mask[order]
    scores = jnp.where(live, scores[order], 0)
    # Masked stocks come last in both orders, so they disagree with nobody.
    keys, values = jnp.where(live, scores, jnp.inf), jnp.where(live, labels[order], 0)
    pull = _disagreement(*jax.lax.stop_gradient((keys, values)))
    # The pulls sum to zero, so centring changes nothing but the rounding error.
    center = jax.lax.stop_gradient(scores.sum() / jnp.maximum(mask.sum(), 1))
    return 2 * jnp.sum((scores - center) * pull) / _pairs(mask)


def _pairs(mask: Bool[Array, " stocks"]) -> Array:
    return jnp.maximum(mask.sum(dtype=jnp.float32), 1) ** 2


def _disagreement(scores: Stocks, labels: Stocks) -> Stocks:
    """For stocks in label order: the sum of (y_j - y_i) over the j that scores misorder."""
    stocks = len(scores)
    size = 16 * math.ceil(math.sqrt(stocks) / 16)
    padding = -stocks % size
    labels = jnp.pad(labels, (0, padding))
    position = jnp.arange(len(labels))

    # A stable sort leaves tied scores in label order, where they count as agreeing.
    by_score = jnp.concatenate([_argsort(scores), position[stocks:]])
    score_rank = jnp.zeros_like(position).at[by_score].set(position, unique_indices=True)
    # Comparing label buckets, not label ranks, leaves out the pairs that share both buckets.
    ranks = jnp.concatenate([score_rank, by_score // size])
    within = _within(ranks, jnp.concatenate([labels, labels[by_score]]), size)
    same_label_bucket, same_score_bucket = within[: len(labels)], within[len(labels) :][score_rank]
    apart = _across(position // size, score_rank // size, labels, len(labels) // size)
    return (same_label_bucket + same_score_bucket + apart)[:stocks]


def _argsort(values: Stocks) -> Int[Array, " stocks"]:
    """A stable argsort. On a CPU, XLA sorts plain integers far faster than key-value pairs."""

    def packed(values: Stocks) -> Array:
        bits = jax.lax.bitcast_convert_type(jnp.where(values == 0, 0, values), jnp.int32)
        ordered = jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits)
        with jax.enable_x64(True):
            keys = (ordered.astype(jnp.int64) << 32) | jnp.arange(len(values), dtype=jnp.int64)
            return jax.lax.sort(keys, is_stable=False).astype(jnp.int32)

    def plain(values: Stocks) -> Array:
        return jnp.argsort(values, stable=True).astype(jnp.int32)

    if values.dtype != jnp.float32:
        return plain(values)
    return jax.lax.platform_dependent(values, cpu=packed, default=plain)


def _within(rank: Int[Array, " stocks"], labels: Stocks, size: int) -> Stocks:
    """Inside each run of `size` stocks, the pairs whose `rank` goes against their position."""
    rank, labels = rank.reshape(-1, size), labels.reshape(-1, size)
    rank, position = rank.astype(jnp.float32), jnp.arange(size, dtype=jnp.float32)
    total = jnp.zeros_like(labels)

    def add(j: int, total: Array) -> Array:
        against = (rank[:, j, None] - rank) * (j - position) < 0
        return total + jnp.where(against, labels[:, j, None] - labels, 0)

    return jax.lax.fori_loop(0, size, add, total, unroll=16).reshape(-1)


def _across(
    row: Int[Array, " stocks"], column: Int[Array, " stocks"], labels: Stocks, buckets: int
) -> Stocks:
    """The pairs that differ in both buckets, from the count and label sum of each cell."""
    cell = row * buckets + column
    counts, totals = (
        jnp.zeros(buckets**2).at[cell].add(x, mode="promise_in_bounds") for x in (1.0, labels)
    )
    below = np.tri(buckets, k=-1, dtype=np.float32)

    def opposed(table: Array) -> Array:
        table = table.reshape(buckets, buckets)
        with jax.default_matmul_precision("highest"):
            both = jnp.hstack([below, below.T]) @ jnp.vstack([table @ below, table @ below.T])
        return both.reshape(-1).at[cell].get(mode="promise_in_bounds")

    return opposed(totals) - opposed(counts) * labels
