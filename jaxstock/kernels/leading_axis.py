"""Layers along the first axis of an array whose last axis is the stocks.

XLA's CPU backend joins a reduction to the operations that feed it, and then stores each of their
broadcasts in full. A short sum that is written out term by term stays in one vectorised pass. The
backward passes are by hand because autodiff would turn every broadcast into a reduction again.
"""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstock.kernels.forms import tuned
from jaxstock.kernels.xla_barriers import fenced

Rows = Float[Array, "rows ..."]
Columns = Float[Array, "..."]

# Longer sums are left to XLA: written out, they would take long to compile.
_LONGEST = 64


@fenced
def _total(values: Rows) -> Columns:
    if len(values) > _LONGEST:
        return values.sum(axis=0)
    return functools.reduce(jnp.add, jnp.unstack(values))


@fenced
def _highest(values: Rows) -> Columns:
    if len(values) > _LONGEST:
        return values.max(axis=0)
    return functools.reduce(jnp.maximum, jnp.unstack(values))


@fenced
def _inner(left: Rows, right: Rows) -> Columns:
    if len(left) > _LONGEST:
        return (left * right).sum(axis=0)
    return functools.reduce(jnp.add, map(jnp.multiply, jnp.unstack(left), jnp.unstack(right)))


@fenced
def _row_totals(values: Rows) -> Float[Array, " rows"]:
    return values.reshape(len(values), -1).sum(axis=1)


@tuned(lambda *pair: (_inner(*pair), pair), lambda pair, back: (pair[1] * back, pair[0] * back))
def inner(left: Rows, right: Rows) -> Columns:
    """For arrays of one shape."""
    return (left * right).sum(axis=0)


def _softmax(logits: Rows) -> tuple[Rows, Rows]:
    wide = logits.astype(jnp.float32)
    weights = jnp.exp(wide - _highest(wide))
    output = (weights / _total(weights)).astype(logits.dtype)
    return output, output


@tuned(_softmax, lambda weights, back: (weights * (back - _inner(weights, back)),))
def softmax(logits: Rows) -> Rows:
    return jax.nn.softmax(logits, axis=0)


def _standardise(values: Rows, epsilon: float) -> tuple[Rows, tuple[Rows, Array]]:
    wide = values.astype(jnp.float32)
    centered = wide - _total(wide) / len(wide)
    factor = jax.lax.rsqrt(_inner(centered, centered) / len(wide) + epsilon)
    output = (centered * factor).astype(values.dtype)
    return output, (output, factor)


def _standardise_backward(saved: tuple[Rows, Array], cotangent: Rows, _: float) -> tuple[Rows]:
    output, factor = saved
    shared = (_total(cotangent) + output * _inner(cotangent, output)) / len(output)
    return (((cotangent - shared) * factor).astype(output.dtype),)


@tuned(_standardise, _standardise_backward, static=1)
def standardise(values: Rows, epsilon: float) -> Rows:
    return (values - values.mean(axis=0)) * jax.lax.rsqrt(values.var(axis=0) + epsilon)


@tuned(
    lambda values, shape: (jax.lax.broadcast_in_dim(values, shape, (0,)), None),
    lambda _, back, shape: (_row_totals(back),),
    static=1,
)
def expand(values: Float[Array, " rows"], shape: tuple[int, ...]) -> Rows:
    """An array of this shape, each of whose rows is filled with one of the values."""
    return jax.lax.broadcast_in_dim(values, shape, (0,))


def dense(kernel: Float[Array, "rows width"], values: Rows) -> Float[Array, "width ..."]:
    """A linear map of each column, as one product of plain matrices."""
    return (kernel.T @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _product(left: Array, right: Array) -> Array:
    if len(right) > _LONGEST:
        return jnp.einsum("rin,icn->rcn", left, right)
    return _inner(left.swapaxes(0, 1)[:, :, None], right[:, None])


def _product_backward(saved: tuple[Array, Array], cotangent: Array) -> tuple[Array, Array]:
    left, right = (x.swapaxes(0, 1) for x in saved)
    return product(cotangent, right), product(left, cotangent)


@tuned(lambda *pair: (_product(*pair), pair), _product_backward)
def product(
    left: Float[Array, "rows inner stocks"], right: Float[Array, "inner columns stocks"]
) -> Float[Array, "rows columns stocks"]:
    """A small matrix product for each stock."""
    return jnp.einsum("rin,icn->rcn", left, right)
