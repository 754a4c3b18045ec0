"""Many small softmax attentions at once, in few passes over their weights."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstock.kernels.forms import tuned
from jaxstock.kernels.xla_barriers import transpose

Queries = Float[Array, "batch hidden queries"]
Keys = Float[Array, "batch hidden keys"]
Tokens = Float[Array, "hidden tokens stocks"]

# exp(40) leaves float32 room for sums and gradients.
_SAFE = 40.0


def attention_by_stock(queries: Tokens, keys: Tokens, values: Tokens, heads: int) -> Tokens:
    """Scaled attention between each stock's own tokens. Heads divide the hidden axis."""
    hidden, tokens, stocks = keys.shape
    parts = (
        transpose(x, (2, 0, 1)).reshape(stocks * heads, -1, tokens)
        for x in (queries * (heads / hidden) ** 0.5, keys, values)
    )
    return transpose(attention(*parts).reshape(stocks, hidden, tokens), (1, 2, 0))


def attention_plain(queries: Queries, keys: Keys, values: Keys) -> Queries:
    """Each query's mean of the values, under a softmax of its products with the keys."""
    return values @ jax.nn.softmax(keys.mT @ queries, axis=1)


def _product(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, preferred_element_type=jnp.float32)


def _with_ones(rows: Array) -> Array:
    return jnp.pad(rows, ((0, 0), (0, 1), (0, 0)), constant_values=1)


def _forward(queries: Queries, keys: Keys, values: Keys) -> tuple[Queries, tuple[Array, ...]]:
    # No logit exceeds this bound. Only if it is large is each query's highest worth finding.
    reach = jnp.abs(keys).max(axis=2)
    bound = _product(reach[:, None], jnp.abs(queries)).max()
    shift = jax.lax.cond(
        bound < _SAFE,
        lambda: jnp.zeros_like(queries[:, :1], jnp.float32),
        lambda: _product(keys.mT, queries).max(axis=1, keepdims=True),
    )
    weights = jnp.exp(_product(keys.mT, queries) - shift).astype(values.dtype)
    # A row of ones makes the same product give the softmax's denominator.
    sums = _product(_with_ones(values), weights)
    output = (sums[:, :-1] / sums[:, -1:]).astype(values.dtype)
    return output, (queries, keys, values, weights, sums[:, -1:], output)


def _backward(saved: tuple[Array, ...], cotangent: Queries) -> tuple[Queries, Keys, Keys]:
    queries, keys, values, weights, total, output = saved
    scaled = (cotangent / total).astype(values.dtype)
    # A product, not a sum: XLA would join a sum to the large pass below, and store its broadcast.
    mean = jnp.ones_like(output[:, :, :1]).mT @ (scaled * output)
    d_logits = weights * (values.mT @ scaled - mean)
    return keys @ d_logits, queries @ d_logits.mT, scaled @ weights.mT


attention = tuned(_forward, _backward)(attention_plain)
