"""A linear map that is computed in one way and transposed in another.

JAX gets reverse mode by transposing forward mode. A tangent made here can be evaluated, which is
`jax.jvp`, and its transpose is a backward pass by hand, which is all that `jax.grad` compiles.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

Map = Callable[[Any, Any], Any]

# Its operands are an array like its result, `fixed` arrays that it is not linear in, and the rest.
_TANGENT = Primitive("tuned_tangent")


def tangent(push: Map, pull: Map, like: Array, point: Any, changes: Sequence[Array]) -> Any:
    """`push(point, changes)`, whose transpose in `changes` is `pull(point, cotangent)`.

    `point` is any tree of arrays, and the result has the shape and type of `like`.
    """
    leaves, tree = jax.tree.flatten(point)
    return _TANGENT.bind(
        like,
        *leaves,
        *changes,
        fixed=len(leaves),
        push=lambda leaves, changes: push(jax.tree.unflatten(tree, leaves), changes),
        pull=lambda leaves, cotangent: pull(jax.tree.unflatten(tree, leaves), cotangent),
    )


def _evaluate(like: Array, *operands: Array, fixed: int, push: Map, pull: Map) -> Any:
    return push(list(operands[:fixed]), list(operands[fixed:])).astype(like.dtype)


def _transpose(
    cotangent: Any, like: Array, *operands: Any, fixed: int, push: Map, pull: Map
) -> list[Any]:
    found = pull(list(operands[:fixed]), ad.instantiate_zeros(cotangent))
    return [None] * (1 + fixed) + [
        back.astype(change.aval.dtype) if ad.is_undefined_primal(change) else None
        for change, back in zip(operands[fixed:], found, strict=True)
    ]


def _batch(
    operands: Sequence[Array], axes: Sequence[Any], *, fixed: int, push: Map, pull: Map
) -> tuple[Any, int]:
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    like, *changes = (
        batching.bdim_at_front(operands[i], axes[i], size)
        for i in (0, *range(1 + fixed, len(operands)))
    )
    push, pull = (jax.vmap(f, (list(axes[1 : 1 + fixed]), 0)) for f in (push, pull))
    return tangent(push, pull, like, list(operands[1 : 1 + fixed]), changes), 0


def _differentiate(operands: Sequence[Array], changes: Sequence[Any], **maps: Any) -> Any:
    whole = tuple(map(ad.instantiate_zeros, changes))
    return jax.jvp(partial(_evaluate, **maps), tuple(operands), whole)


_TANGENT.def_impl(_evaluate)
_TANGENT.def_abstract_eval(lambda like, *_, **__: like)
mlir.register_lowering(_TANGENT, mlir.lower_fun(_evaluate, multiple_results=False))
ad.primitive_transposes[_TANGENT] = _transpose
ad.primitive_jvps[_TANGENT] = _differentiate
batching.primitive_batchers[_TANGENT] = _batch
