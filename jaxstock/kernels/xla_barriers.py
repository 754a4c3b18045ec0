"""Keeping XLA's CPU backend from fusing what is faster apart.

It repeats a fused sum for each row that the sum is broadcast to, stores every broadcast that feeds
a reduction, and gives up vector instructions around a transpose. `lax.optimization_barrier` is
removed before fusion, so it prevents none of these. A call that may not be inlined does.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

from jaxstock.kernels.forms import tuned

Function = TypeVar("Function", bound=Callable[..., Any])


def fenced(function: Function) -> Function:
    """On a CPU, `function` with its arguments and results stored. It changes no value.

    For use in the passes of a `tuned` function, which can say what is fenced on the way back. The
    attribute that it rests on is experimental, so a test checks that XLA still heeds it.
    """
    compiled = jax.jit(function)

    def call(*arrays: Any) -> Any:
        return set_xla_metadata(compiled(*arrays), inlineable="false")

    @jax.jit
    @functools.wraps(function)
    def choose(*arrays: Any) -> Any:
        return jax.lax.platform_dependent(*arrays, cpu=call, default=compiled)

    return cast(Function, choose)


def _transposed(values: Array, axes: tuple[int, ...]) -> tuple[Array, None]:
    return fenced(lambda x: x.transpose(axes))(values), None


def _transposed_back(_: None, cotangent: Array, axes: tuple[int, ...]) -> tuple[Array]:
    return (transpose(cotangent, tuple(map(axes.index, range(len(axes))))),)


@tuned(_transposed, _transposed_back, static=1)
def transpose(values: Array, axes: tuple[int, ...]) -> Array:
    """A transpose as a pass of its own, in both directions."""
    return values.transpose(axes)
