"""Attention on each stock's N nearest neighbours (DPA-STIFormer, eq. 13), without a sort."""

import functools

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxstock.kernels.forms import instead_of, tuned

Keys = Float[Array, "stocks hidden"]
Values = Float[Array, "stocks width"]
Mask = Bool[Array, " stocks"]

# Logits in one block of rows: few enough for the cache, and enough for fast products.
_BLOCK = 2**19
# Halving the range of values is quickest at first, but only halving the range of bit patterns is
# sure to end within 32 steps.
_STEPS_BY_VALUE = 16
_SLICES = 8


def top_n_weights(
    queries: Keys, keys: Keys, mask: Mask, share: float
) -> Float[Array, "rows stocks"]:
    """A softmax over the `share` of live stocks with the highest logits in each row.

    A row keeps at least one, and all that tie with the last. A dead stock is never a neighbour.
    """
    logits = _logits(queries / keys.shape[1] ** 0.5, keys, mask)
    highest, _ = jax.lax.top_k(jax.lax.stop_gradient(logits), max(int(share * len(keys) + 0.5), 1))
    threshold = highest[:, _count(mask, share) - 1, None]
    return jax.nn.softmax(logits, where=(logits >= threshold) & mask)


def top_n_attention_plain(
    queries: Keys, keys: Keys, values: Values, mask: Mask, share: float
) -> Values:
    return top_n_weights(queries, keys, mask, share) @ jnp.where(mask[:, None], values, 0)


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
    blocks = -(-stocks // max(_BLOCK // stocks, 128))
    scaled = jnp.pad(queries / hidden**0.5, ((0, -stocks % blocks), (0, 0)), mode="edge")
    values = jnp.where(mask[:, None], values, 0)
    output = _attend(scaled.reshape(blocks, -1, hidden), keys, values, mask, _count(mask, share))
    return output.reshape(-1, values.shape[1])[:stocks]


def _count(mask: Mask, share: float) -> Int[Array, ""]:
    return jnp.maximum((share * mask.sum() + 0.5).astype(jnp.int32), 1)


def _logits(queries: Keys, keys: Keys, mask: Mask) -> Float[Array, "rows stocks"]:
    product = jnp.matmul(queries, keys.T, precision="highest", preferred_element_type=jnp.float32)
    return jnp.where(mask, product, -jnp.inf)


def _ordered(bits: Int[Array, "..."]) -> Int[Array, "..."]:
    """Between a float's bits and an integer that sorts as the float does. It is its own inverse."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)


def _count_from(integers: Int[Array, "rows stocks"], least: Int[Array, " rows"]) -> Array:
    """How many in each row reach `least`.

    Slices are added in one fused pass, and a product with ones does the rest. On a CPU that is
    several times as fast as a sum.
    """
    slices = jnp.split(integers, _SLICES, axis=1)
    partial = functools.reduce(jnp.add, ((x >= least[:, None]).astype(jnp.float32) for x in slices))
    return partial @ jnp.ones(partial.shape[1])


def _threshold(
    logits: Float[Array, "rows stocks"], mask: Mask, count: Array
) -> Float[Array, " rows"]:
    """For each row, a value that just its `count` highest logits and their ties reach."""

    def as_integer(values: Array) -> Array:
        return _ordered(jax.lax.bitcast_convert_type(values, jnp.int32))

    def as_float(integers: Array) -> Array:
        return jax.lax.bitcast_convert_type(_ordered(integers), jnp.float32)

    def halve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        # At least `count` logits reach `low`, and fewer reach `high`.
        step, low, high = state
        by_value = jnp.clip(as_integer(as_float(low) / 2 + as_float(high) / 2), low, high - 1)
        by_bits = (low >> 1) + (high >> 1) + (low & high & 1)
        middle = jnp.where(step < _STEPS_BY_VALUE, by_value, by_bits)
        reached = _count_from(integers, middle)
        high = jnp.where(reached == count, middle + 1, jnp.where(reached < count, middle, high))
        return step + 1, jnp.where(reached >= count, middle, low), high

    def open_rows(state: tuple[Array, Array, Array]) -> Array:
        return (state[1] + 1 < state[2]).any() & (state[0] < _STEPS_BY_VALUE + 32)

    integers = as_integer(logits)
    low = as_integer(jnp.where(mask, logits, jnp.inf).min(axis=1))
    high = as_integer(logits.max(axis=1)) + 1
    padding = -len(mask) % (8 * _SLICES)
    integers = jnp.pad(integers, ((0, 0), (0, padding)), constant_values=jnp.iinfo(jnp.int32).min)
    _, low, _ = jax.lax.while_loop(open_rows, halve, (jnp.int32(0), low, high))
    return as_float(low)


def _weights(logits: Array, threshold: Array, shift: Array) -> Array:
    return jnp.where(logits >= threshold[:, None], jnp.exp(logits - shift[:, None]), 0)


def _forward(
    queries: Array, keys: Keys, values: Values, mask: Mask, count: Array
) -> tuple[Array, tuple[Array, ...]]:
    def block(rows: Keys) -> tuple[Array, ...]:
        logits = _logits(rows, keys, mask)
        threshold, highest = _threshold(logits, mask, count), logits.max(axis=1)
        weights = _weights(logits, threshold, highest)
        total = jnp.maximum(weights.sum(axis=1, keepdims=True), 1)
        return (
            (weights.astype(values.dtype) @ values / total).astype(values.dtype),
            threshold,
            highest,
            total,
        )

    output, *per_row = jax.lax.map(block, queries)
    return output, (keys, values, mask, queries, output, *per_row)


def _backward(saved: tuple[Array, ...], cotangent: Array) -> tuple[Array, Array, Array, None, None]:
    keys, values, mask, queries, output, threshold, highest, total = saved
    scaled = (cotangent / total).astype(values.dtype)
    # A product, not a sum: XLA would join a sum to the large pass below, and store its broadcast.
    mean = (scaled * output) @ jnp.ones((output.shape[-1], 1), output.dtype)

    def block(
        sums: tuple[Array, Array], item: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], Array]:
        rows, threshold, highest, scaled, mean = item
        weights = _weights(_logits(rows, keys, mask), threshold, highest).astype(values.dtype)
        d_logits = weights * (scaled @ values.T - mean)
        return (sums[0] + rows.T @ d_logits, sums[1] + scaled.T @ weights), d_logits @ keys

    zeros = (jnp.zeros_like(keys.T), jnp.zeros_like(values.T))
    (d_keys, d_values), d_queries = jax.lax.scan(
        block, zeros, (queries, threshold, highest, scaled, mean)
    )
    return d_queries, d_keys.T, d_values.T, None, None


@tuned(_forward, _backward)
def _attend(queries: Array, keys: Keys, values: Values, mask: Mask, count: Array) -> Array:
    return _forward(queries, keys, values, mask, count)[0]
