"""A kernel's two forms, the plain and the tuned, and the switch between them."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import jax
from jax.custom_derivatives import SymbolicZero

from jaxstock.kernels.tangents import tangent

Function = TypeVar("Function", bound=Callable[..., Any])

# Part of `jax.jit`'s cache key, so that no program traced in one form is reused for the other.
_PLAIN = jax.make_user_context(False)


@contextlib.contextmanager
def plain_forms() -> Iterator[None]:
    """Inside this block, every kernel, and so every model, is its formula in ordinary JAX.

    Values and derivatives are the same up to rounding. The plain forms take more time and memory,
    and have no derivative written by hand. The switch holds for this thread, and a function that
    was jitted outside the block is traced again.
    """
    with _PLAIN(True):
        yield


def instead_of(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """Decorates a tuned function, which gives way to `plain` under `plain_forms`."""

    def decorate(fast: Function) -> Function:
        @functools.wraps(fast)
        def choose(*arguments: Any, **named: Any) -> Any:
            return (plain if _PLAIN.value else fast)(*arguments, **named)

        return cast(Function, choose)

    return decorate


def giving_way_to(fast: Callable[..., Any]) -> Callable[[Function], Function]:
    """Decorates a model's stage as it is written, for which `fast` runs outside `plain_forms`."""

    def decorate(plain: Function) -> Function:
        return cast(Function, functools.wraps(plain)(instead_of(plain)(fast)))

    return decorate


def tuned(
    forward: Callable[..., Any], backward: Callable[..., Any], static: int = 0
) -> Callable[[Function], Function]:
    """Decorates a function of arrays with passes by hand, in the manner of `jax.custom_vjp`.

    `forward(*arguments)` gives the value and what to save. `backward(saved, cotangent)` gives a
    cotangent for each array. The decorated body is what `jax.jvp` differentiates, which a
    `custom_vjp` would refuse, and what runs under `plain_forms`. The last `static` arguments are
    not arrays, and `backward` is given them too.
    """

    def decorate(plain: Function) -> Function:
        def fast(*arguments: Any) -> Any:
            count = len(arguments) - static
            arrays, options = arguments[:count], arguments[count:]
            passes = (_given(function, options) for function in (plain, forward, backward))
            return _differentiable(*passes)(*arrays)

        return cast(Function, instead_of(plain)(functools.wraps(plain)(fast)))

    return decorate


def _given(function: Callable[..., Any], options: tuple[Any, ...]) -> Callable[..., Any]:
    return lambda *arrays: function(*arrays, *options)


def _differentiable(
    plain: Callable[..., Any], forward: Callable[..., Any], backward: Callable[..., Any]
) -> Callable[..., Any]:
    # As one call, or `jax.grad` would move parts of the forward pass out of its loops.
    whole = jax.custom_jvp(forward)
    whole.defjvp(functools.partial(jax.jvp, forward))

    def rule(arrays: tuple[Any, ...], changes: tuple[Any, ...]) -> tuple[Any, Any]:
        output, saved = whole(*arrays)
        moved = [
            place
            for place, change in enumerate(changes)
            if not isinstance(change, SymbolicZero)
            and jax.typeof(change).dtype != jax.dtypes.float0
        ]

        def push(point: Any, changes: list[Any]) -> Any:
            def of_moved(*own: Any) -> Any:
                given = dict(zip(moved, own, strict=True))
                return plain(*(given.get(place, x) for place, x in enumerate(point[0])))

            return jax.jvp(of_moved, [point[0][place] for place in moved], changes)[1]

        def pull(point: Any, cotangent: Any) -> list[Any]:
            cotangents = backward(point[1], cotangent)
            return [cotangents[place] for place in moved]

        return output, tangent(push, pull, output, (arrays, saved), [changes[i] for i in moved])

    function = jax.custom_jvp(lambda *arrays: forward(*arrays)[0])
    function.defjvp(rule, symbolic_zeros=True)
    return function
