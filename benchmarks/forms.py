"""Compiling the forms of a kernel, checking that they agree, and counting what each costs."""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params

from benchmarks.harness import Comparison, Cost

_ARITHMETIC = {"add", "add_any", "sub", "mul", "div", "max", "min", "neg", "abs", "square"}
_ARITHMETIC |= {"exp", "log", "sqrt", "rsqrt", "tanh", "integer_pow", "ge", "gt", "le", "lt"}


def sizes(usual: int, small: bool) -> tuple[int, ...]:
    """The usual size and ten times it."""
    return (max(usual // 10, 4),) if small else (usual, 10 * usual)


def normal(*shape: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng([seed, *shape]).standard_normal(shape, np.float32)


def mostly_live(count: int) -> np.ndarray:
    return np.arange(count) % 50 != 1


def with_gradients(function: Callable[..., Any], count: int) -> Callable[..., Any]:
    """The output, and the gradients of half its squared norm by the first `count` arguments."""

    def both(*arguments: Any) -> tuple[Any, ...]:
        output, back = jax.vjp(lambda *own: function(*own, *arguments[count:]), *arguments[:count])
        return output, *back(output)

    return both


def compare(
    name: str, forms: Mapping[str, Callable[..., Any]], *arguments: Any, repeats: int = 1
) -> Comparison:
    """Jit each form, the product's first, and check it against that one."""
    arguments = jax.device_put(arguments)
    runs, costs = {}, {}
    for title, function in forms.items():
        compiled, costs[title] = compile_form(function, *arguments)
        runs[title] = partial(lambda run: jax.block_until_ready(run(*arguments)), compiled)
    start = time.perf_counter()
    check_same(*(run() for run in runs.values()))
    rounds = 3 if time.perf_counter() - start > 1 else 9
    return Comparison(name, runs, rounds, repeats, costs)


def compile_form(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Cost]:
    start = time.perf_counter()
    traced = jax.jit(function).trace(*arguments)
    compiled = traced.lower().compile()
    seconds, memory = time.perf_counter() - start, compiled.memory_analysis()
    used = memory.temp_size_in_bytes + memory.output_size_in_bytes
    return compiled, Cost(seconds, used, operations(traced.jaxpr.jaxpr))


def check_same(ours: Any, *others: Any) -> None:
    # An accelerator rounds the inputs of a float32 product.
    tolerance = 1e-3 if jax.default_backend() == "cpu" else 5e-2
    for other in others:
        for found, wanted in zip(jax.tree.leaves(other), jax.tree.leaves(ours), strict=True):
            np.testing.assert_allclose(found, wanted, atol=tolerance * np.abs(wanted).max())


def operations(jaxpr: Any) -> int:
    """The arithmetic that a program states. XLA's own count takes every loop to run once.

    It is a lower bound: a sort counts for nothing, a branch as its cheapest arm, and a loop of
    unknown length as one pass.
    """
    total = 0
    for step in jaxpr.eqns:
        name, given = step.primitive.name, step.params
        if inner := [operations(part) for part in jaxprs_in_params(given)]:
            total += min(inner) if name == "cond" else sum(inner) * given.get("length", 1)
        elif name == "dot_general":
            (summed, _), _ = given["dimension_numbers"]
            terms = math.prod(step.invars[0].aval.shape[axis] for axis in summed)
            total += 2 * terms * step.outvars[0].aval.size
        elif name == "fft":
            total += int(5 * step.outvars[0].aval.size * math.log2(given["fft_lengths"][-1]))
        elif name.startswith(("reduce_", "scatter")):
            total += step.invars[-1].aval.size
        elif name in _ARITHMETIC:
            total += step.outvars[0].aval.size
    return total
