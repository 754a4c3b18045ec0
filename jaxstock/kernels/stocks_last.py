"""`jax.vmap` over stocks, in the layout that suits a CPU.

One stock's arrays are too small to fill a vector register, and `jax.vmap` puts the stocks first.
Here the function is traced for one stock, and each of its operations is replayed on arrays with all
axes reversed: [stocks, tokens, hidden] is held as [hidden, tokens, stocks]. Every operation then
runs along long rows, and a dense layer is one product of plain matrices.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, Literal
from jaxtyping import Array

from jaxstock.kernels.forms import instead_of
from jaxstock.kernels.leading_axis import LONGEST, Shape, highest, summed

# One equation of a jaxpr.
Step = Any


class _Held(NamedTuple):
    """A value for each stock, with its axes reversed. Any other value is shared by all stocks."""

    array: Array


@instead_of(lambda function, *arrays: jax.vmap(function)(*arrays))
def over_stocks(function: Callable[..., Any], *arrays: Any) -> Any:
    """`jax.vmap(function)(*arrays)`, for a function that has no derivative of its own."""
    one = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), arrays)
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*one)
    leaves = jax.tree.leaves(arrays)
    results = _replay(program, [_Held(x.T) for x in leaves])
    stacked = [
        x.array.T if isinstance(x, _Held) else jnp.broadcast_to(x, (len(leaves[0]), *x.shape))
        for x in results
    ]
    return jax.tree.unflatten(jax.tree.structure(shapes), stacked)


def _replay(program: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
    jaxpr = program.jaxpr
    known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*program.consts, *arguments), strict=True))

    def read(names: Sequence[Any]) -> list[Any]:
        return [name.val if isinstance(name, Literal) else known[name] for name in names]

    for step in jaxpr.eqns:
        known.update(zip(step.outvars, _results(step, read(step.invars)), strict=True))
    return read(jaxpr.outvars)


def _results(step: Step, operands: list[Any]) -> list[Any]:
    name = step.primitive.name
    if name in _CALLS:
        return _replay(step.params[_CALLS[name]], operands)
    held = [x.array for x in operands if isinstance(x, _Held)]
    if not held:
        return jax.tree.leaves(_bind(step, *operands))
    shape = (*step.outvars[0].aval.shape[::-1], held[0].shape[-1])
    if name in _RULES:
        return [_Held(_RULES[name](step, shape, *operands))]
    # Any other operation is right under `jax.vmap`, at the price of two transposes.
    axes = [0 if isinstance(x, _Held) else None for x in operands]
    given = (x.array.T if isinstance(x, _Held) else x for x in operands)
    found = jax.vmap(functools.partial(_bind, step), axes)(*given)
    return [_Held(x.T) for x in jax.tree.leaves(found)]


def _bind(step: Step, *operands: Any) -> Any:
    return step.primitive.bind(*operands, **step.params)


def _laid_out(value: Any, step: Step, place: int) -> Array:
    """A held array; or a shared one in the same layout, as if there were one stock."""
    if isinstance(value, _Held):
        return value.array
    return jnp.asarray(value, step.invars[place].aval.dtype).T[..., None]


def _elementwise(step: Step, shape: Shape, *operands: Any) -> Any:
    arrays = [
        jax.lax.broadcast_to_rank(_laid_out(x, step, place), len(shape))
        if isinstance(x, _Held) or jnp.ndim(x)
        else x
        for place, x in enumerate(operands)
    ]
    fits = [jnp.shape(x) in ((), shape) for x in arrays]
    if not all(fits) and step.primitive.name == "mul":
        return summed(*arrays, shape=shape)
    if not all(fits) and step.primitive.name == "div":
        return summed(arrays[0], 1 / arrays[1], shape=shape)
    whole = (x if fit else summed(x, shape=shape) for x, fit in zip(arrays, fits, strict=True))
    return _bind(step, *whole)


def _reduce(step: Step, shape: Shape, operand: _Held) -> Array:
    values = operand.array
    axes = tuple(values.ndim - 2 - axis for axis in step.params["axes"])
    if step.primitive.name == "reduce_max":
        return highest(values, axes).reshape(shape)
    kept = tuple(1 if axis in axes else size for axis, size in enumerate(values.shape))
    return summed(values, shape=kept).reshape(shape)


def _broadcast(step: Step, shape: Shape, operand: _Held) -> Array:
    kept = {len(shape) - 2 - axis for axis in step.params["broadcast_dimensions"]}
    values = jnp.expand_dims(operand.array, [i for i in range(len(shape) - 1) if i not in kept])
    return values if values.shape == shape else summed(values, shape=shape)


def _squeeze(step: Step, shape: Shape, operand: _Held) -> Array:
    return operand.array.reshape(shape)


def _transpose(step: Step, shape: Shape, operand: _Held) -> Array:
    stocks = len(shape) - 1
    order = (stocks - 1 - axis for axis in step.params["permutation"][::-1])
    return operand.array.transpose(*order, stocks)


def _slice(step: Step, shape: Shape, operand: _Held) -> Array:
    start, end = (step.params[name][::-1] for name in ("start_indices", "limit_indices"))
    strides = (step.params["strides"] or (1,) * len(start))[::-1]
    return jax.lax.slice(operand.array, (*start, 0), (*end, shape[-1]), (*strides, 1))


def _concatenate(step: Step, shape: Shape, *operands: Any) -> Array:
    parts = (_laid_out(x, step, place) for place, x in enumerate(operands))
    whole = [jnp.broadcast_to(x, (*x.shape[:-1], shape[-1])) for x in parts]
    return jnp.concatenate(whole, len(shape) - 2 - step.params["dimension"])


def _product(step: Step, shape: Shape, left: Any, right: Any) -> Array:
    (inner, batch), kind = step.params["dimension_numbers"], step.outvars[0].aval.dtype
    summed_over, precision = len(inner[0]), step.params["precision"]
    (a, a_axes), (b, b_axes) = _labelled(step, len(shape), left, right)
    a, b = jnp.asarray(a, kind), jnp.asarray(b, kind)
    both = isinstance(left, _Held) and isinstance(right, _Held)
    if both and max((1, *a.shape[:-1], *b.shape[:-1])) <= LONGEST:
        rank = summed_over + len(shape)
        factors = _aligned(a, a_axes, rank), _aligned(b, b_axes, rank)
        return summed(*factors, shape=(1,) * summed_over + shape).reshape(shape)
    if not isinstance(right, _Held) and b.ndim == 2 and tuple(inner[1]) == (0,) and not batch[0]:
        # A dense layer. As an einsum, its gradient would transpose the large array.
        rows = jnp.moveaxis(a, a_axes.index(0), 0).reshape(len(b), -1)
        return jnp.matmul(b.T, rows, precision=precision).reshape(shape)
    result = list(range(summed_over, summed_over + len(shape)))
    return jnp.einsum(b, b_axes, a, a_axes, result, precision=precision)


def _labelled(step: Step, rank: int, *operands: Any) -> Iterator[tuple[Array, list[int]]]:
    """A product's factors, with a number for each axis: the summed first, then the result's."""
    inner, batch = step.params["dimension_numbers"]
    stocks = len(inner[0]) + rank - 1
    free = itertools.count(stocks - 1 - len(batch[0]), -1)
    for side, value in enumerate(operands):
        known = {axis: place for place, axis in enumerate(inner[side])}
        known |= {axis: stocks - 1 - place for place, axis in enumerate(batch[side])}
        axes = [known[i] if i in known else next(free) for i in range(step.invars[side].aval.ndim)]
        yield (value.array, [*axes[::-1], stocks]) if isinstance(value, _Held) else (value, axes)


def _aligned(values: Array, axes: list[int], rank: int) -> Array:
    """With each axis at the place of its number, ready to broadcast."""
    ordered = values.transpose(sorted(range(len(axes)), key=axes.__getitem__))
    return jnp.expand_dims(ordered, [place for place in range(rank) if place not in axes])


# Calls are opened, so a function with a derivative of its own is differentiated by its body.
_CALLS = {"jit": "jaxpr", "pjit": "jaxpr", "custom_jvp_call": "call_jaxpr"}
_ELEMENTWISE = (
    *("add", "sub", "mul", "div", "neg", "max", "min", "exp", "tanh", "logistic", "rsqrt"),
    *("square", "integer_pow", "stop_gradient", "convert_element_type"),
)
_RULES: dict[str, Callable[..., Array]] = {
    **dict.fromkeys(_ELEMENTWISE, _elementwise),
    "reduce_sum": _reduce,
    "reduce_max": _reduce,
    "broadcast_in_dim": _broadcast,
    "squeeze": _squeeze,
    "slice": _slice,
    "transpose": _transpose,
    "concatenate": _concatenate,
    "dot_general": _product,
}
