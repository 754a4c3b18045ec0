"""Attention on each stock's N nearest neighbours (DPA-STIFormer, eq. 13), without a sort."""

import functools
from typing import Any

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxstock.kernels.forms import instead_of, tuned
from jaxstock.kernels.xla_barriers import fenced, transpose

Keys = Float[Array, "stocks hidden"]
Values = Float[Array, "stocks ..."]
Mask = Bool[Array, " stocks"]
# The tuned form keeps the queries, its rows, on the last axis.
Logits = Float[Array, "stocks rows"]
Rows = Float[Array, " rows"]
Blocks = Float[Array, "blocks width rows"]

# Logits in one block of rows: few enough for the cache, and enough for fast products.
_BLOCK = 2**17
# Halving the range of values is quickest at first, but only halving the range of bit patterns is
# sure to end within 32 steps.
_STEPS_BY_VALUE = 16
_SLICES = 16
_LANES = 8
_FEWEST_ROWS = 64
_DEAD = -1e30


def top_n_weights(
    queries: Keys, keys: Keys, mask: Mask, share: float
) -> Float[Array, "rows stocks"]:
    """A softmax over the `share` of live stocks with the highest logits in each row.

    A row keeps at least one, and all that tie with the last. A dead stock is never a neighbour.
    """
    logits = jnp.where(mask, _logits(queries / keys.shape[1] ** 0.5, keys.T), -jnp.inf)
    highest, _ = jax.lax.top_k(jax.lax.stop_gradient(logits), max(int(share * len(keys) + 0.5), 1))
    threshold = highest[:, _count(mask, share) - 1, None]
    return jax.nn.softmax(logits, where=(logits >= threshold) & mask)


def top_n_attention_plain(
    queries: Keys, keys: Keys, values: Values, mask: Mask, share: float
) -> Values:
    weights = top_n_weights(queries, keys, mask, share)
    return jnp.tensordot(weights, jnp.where(mask, values.T, 0).T, 1)


@instead_of(top_n_attention_plain)
def top_n_attention(queries: Keys, keys: Keys, values: Values, mask: Mask, share: float) -> Values:
    """Each stock attends to the `share` of stocks that suit it best (DPA-STIFormer, eq. 13).

        l[i, j] = queries[i] · keys[j] / √hidden
        out[i] = Σ_{j in T(i)} exp(l[i, j]) values[j] / Σ_{j in T(i)} exp(l[i, j])

    T(i) holds the N stocks in the `mask` with the highest l[i, j], and all that tie with the last.
    N is `share` times the stocks in the mask, rounded, and at least 1. `share` is a Python number.
    Rows are taken in blocks, so memory grows with the stocks, and not with their square.
    """
    chex.assert_equal_shape([queries, keys])
    chex.assert_equal_shape_prefix([keys, values, mask], 1)
    stocks, hidden = keys.shape
    blocks = -(-stocks // max(_BLOCK // stocks, _FEWEST_ROWS))
    rows = -(-stocks // (_LANES * blocks)) * _LANES
    # One more entry in each query and key makes their product leave out the dead stocks.
    queries = jnp.pad(queries.T / hidden**0.5, ((0, 1), (0, 0)), constant_values=1)
    queries = jnp.pad(queries, ((0, 0), (0, blocks * rows - stocks)), mode="edge")
    mask, keys, flat = (_padded(x) for x in (mask, keys.T, values.T.reshape(-1, stocks)))
    dead = jnp.where(mask, 0, _DEAD).astype(keys.dtype)
    output = _attend(
        queries.reshape(-1, blocks, rows).swapaxes(0, 1),
        jnp.vstack([jnp.where(mask, keys, 0), dead]),
        jnp.where(mask, flat, 0),
        _count(mask, share),
    )
    return output.swapaxes(0, 1).reshape(len(flat), -1)[:, :stocks].reshape(values.shape[::-1]).T


def _padded(array: Array) -> Array:
    return jnp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % _SLICES)])


def _count(mask: Mask, share: float) -> Int[Array, ""]:
    return jnp.maximum((share * mask.sum() + 0.5).astype(jnp.int32), 1)


def _logits(keys: Keys, queries: Float[Array, "hidden rows"]) -> Logits:
    return jnp.matmul(keys, queries, precision="highest", preferred_element_type=jnp.float32)


def _ordered(bits: Int[Array, "..."]) -> Int[Array, "..."]:
    """Between a float's bits and an integer that sorts as the float does. It is its own inverse."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)


def _count_from(logits: Logits, least: Rows) -> Rows:
    """How many of each query's logits reach `least`.

    Slices are added in one fused pass, and a product with ones does the rest. On a CPU that is
    several times as fast as a sum.
    """
    reached = ((x >= least).astype(jnp.float32) for x in jnp.split(logits, _SLICES))
    partial = functools.reduce(jnp.add, reached)
    return jnp.ones(len(partial)) @ partial


def _threshold(logits: Logits, lowest: Rows, highest: Rows, count: Array) -> Rows:
    """For each query, a value that just its `count` highest logits and their ties reach."""

    def as_integer(values: Array) -> Array:
        return _ordered(jax.lax.bitcast_convert_type(values, jnp.int32))

    def as_float(integers: Array) -> Array:
        return jax.lax.bitcast_convert_type(_ordered(integers), jnp.float32)

    def middle_of(step: Array, low: Array, high: Array) -> Array:
        by_value = jnp.clip(as_integer(as_float(low) / 2 + as_float(high) / 2), low, high - 1)
        by_bits = (low >> 1) + (high >> 1) + (low & high & 1)
        return as_float(jnp.where(step < _STEPS_BY_VALUE, by_value, by_bits))

    def halve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        # At least `count` logits reach `low`, and fewer reach `high`.
        step, low, high, tried = state
        reached, middle = _count_from(logits, tried), as_integer(tried)
        high = jnp.where(reached == count, middle + 1, jnp.where(reached < count, middle, high))
        low = jnp.where(reached >= count, middle, low)
        return step + 1, low, high, middle_of(step, low, high)

    def open_rows(state: tuple[Array, ...]) -> Array:
        return (state[1] + 1 < state[2]).any() & (state[0] < _STEPS_BY_VALUE + 33)

    start: Any = (jnp.int32(0), as_integer(lowest), as_integer(jnp.maximum(lowest, highest)) + 1)
    return as_float(jax.lax.while_loop(open_rows, halve, (*start, middle_of(*start)))[1])


def _weights(logits: Logits, threshold: Rows, shift: Rows) -> Logits:
    return jnp.where(logits >= threshold, jnp.exp(logits - shift), 0)


def _forward(
    queries: Blocks, keys: Array, values: Array, count: Array
) -> tuple[Blocks, tuple[Array, ...]]:
    reach = jnp.abs(keys[:-1]).max(axis=1).astype(jnp.float32)
    # No live stock's logit is lower, whatever the rounding.
    lowest = -1.01 * (reach[:, None] * jnp.abs(queries[:, :-1])).sum(axis=1)
    keys = transpose(keys, (1, 0))

    def block(item: tuple[Array, Array]) -> tuple[Array, ...]:
        logits = _logits(keys, item[0])
        highest = logits.max(axis=0)
        threshold = _threshold(logits, item[1], highest, count)
        weights = _weights(logits, threshold, highest)
        total = jnp.maximum(jnp.ones(len(weights)) @ weights, 1)
        found = values @ weights.astype(values.dtype) / total
        return found.astype(values.dtype), threshold, highest, total

    output, *per_row = jax.lax.map(block, (queries, lowest))
    return output, (keys, values, queries, output, *per_row)


def _backward(saved: tuple[Array, ...], cotangent: Blocks) -> tuple[Blocks, Array, Array, None]:
    keys, values, queries, output, threshold, highest, total = saved
    scaled = (cotangent / total[:, None]).astype(values.dtype)
    mean = fenced(lambda a, b: (a * b).sum(axis=1))(scaled, output)
    values, turned = transpose(values, (1, 0)), transpose(keys, (1, 0))

    def block(sums: tuple[Array, Array], item: tuple[Array, ...]) -> tuple[Any, Array]:
        rows, threshold, highest, scaled, mean, rows_t, scaled_t = item
        weights = _weights(_logits(keys, rows), threshold, highest).astype(values.dtype)
        d_logits = weights * (values @ scaled - mean)
        return (sums[0] + d_logits @ rows_t, sums[1] + weights @ scaled_t), turned @ d_logits

    items = (queries, threshold, highest, scaled, mean, queries.mT, scaled.mT)
    zeros = (jnp.zeros_like(keys), jnp.zeros_like(values))
    sums, d_queries = jax.lax.scan(block, zeros, items)
    return d_queries, transpose(sums[0], (1, 0)), transpose(sums[1], (1, 0)), None


@tuned(_forward, _backward)
def _attend(queries: Blocks, keys: Array, values: Array, count: Array) -> Blocks:
    return _forward(queries, keys, values, count)[0]
