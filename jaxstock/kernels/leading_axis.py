"""Sums and broadcasts along the leading axes of arrays whose last axis is the stocks.

XLA's CPU backend joins a reduction to the operations that feed it, and then stores each of their
broadcasts in full. A short sum that is written out term by term stays in one vectorised pass. The
backward pass is by hand because autodiff would turn every broadcast into a reduction again.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxstock.kernels.forms import tuned
from jaxstock.kernels.xla_barriers import fenced

Shape = tuple[int, ...]

# Longer sums are left to XLA: written out, they would take long to compile.
LONGEST = 64


def _plain(*given: Any) -> Array:
    *factors, shape = given
    product = functools.reduce(jnp.multiply, factors)
    return jnp.broadcast_to(product.sum(_axes(product.shape, shape), keepdims=True), shape)


def _axes(whole: Shape, shape: Shape) -> Shape:
    return tuple(axis for axis, size in enumerate(shape) if size < whole[axis])


def _written_out(join: Callable[[Array, Array], Array], axes: Shape, *factors: Array) -> Array:
    whole = np.broadcast_shapes(*(x.shape for x in factors))

    def term(place: Shape) -> Array:
        parts = list(factors)
        for axis, index in zip(axes, place, strict=True):
            parts = [jax.lax.index_in_dim(x, index % x.shape[axis], axis) for x in parts]
        return functools.reduce(jnp.multiply, parts)

    return functools.reduce(join, map(term, np.ndindex(*(whole[axis] for axis in axes))))


@functools.cache
def _fenced_sum(axes: Shape, short: bool) -> Callable[..., Array]:
    def total(*factors: Array) -> Array:
        if short:
            return _written_out(jnp.add, axes, *factors)
        return functools.reduce(jnp.multiply, factors).sum(axes, keepdims=True)

    return fenced(total)


@functools.cache
def _fenced_max(axes: Shape) -> Callable[..., Array]:
    return fenced(lambda values: _written_out(jnp.maximum, axes, values))


def _forward(*given: Any) -> tuple[Array, list[Array]]:
    *factors, shape = given
    whole = np.broadcast_shapes(*(x.shape for x in factors))
    if not (axes := _axes(whole, shape)):
        return _plain(*given), factors
    short = math.prod(whole[axis] for axis in axes) <= LONGEST and len(shape) - 1 not in axes
    return jnp.broadcast_to(_fenced_sum(axes, short)(*factors), shape), factors


def _backward(factors: list[Array], cotangent: Array, _: Shape) -> list[Array]:
    return [
        _forward(cotangent, *factors[:place], *factors[place + 1 :], factor.shape)[0]
        for place, factor in enumerate(factors)
    ]


_summed = tuned(_forward, _backward, static=1)(_plain)


@functools.partial(jax.jit, static_argnames="shape")
def summed(*factors: Array, shape: Shape) -> Array:
    """The product of arrays of one rank, summed or broadcast along each axis to this shape."""
    return _summed(*factors, shape)


def highest(values: Array, axes: Shape) -> Array:
    """The maximum along these axes, which are kept."""
    if math.prod(values.shape[axis] for axis in axes) > LONGEST:
        return values.max(axes, keepdims=True)
    return _fenced_max(axes)(values)
