"""Each kernel with a backward pass by hand, against JAX's own functions and autodiff."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxstock.kernels.leading_axis import highest, summed
from jaxstock.kernels.xla_barriers import fenced, transpose

# Ours, the reference, and the arguments' shapes, where None is the length of the first axis.
CASES = {
    "inner product": (
        lambda a, b: summed(a, b, shape=(1, 3)),
        lambda a, b: (a * b).sum(0, keepdims=True),
        [(None, 3), (None, 3)],
    ),
    "broadcast": (
        lambda x: summed(x, shape=(len(x), 2, 3)),
        lambda x: x * jnp.ones((2, 3)),
        [(None, 1, 1)],
    ),
    "matrix product": (
        lambda a, b: summed(a, b, shape=(1, 2, 4, 3))[0],
        lambda a, b: jnp.einsum("irn,icn->rcn", a[:, :, 0], b[:, 0]),
        [(None, 2, 1, 3), (None, 1, 4, 3)],
    ),
    "maximum": (lambda x: highest(x, (0,))[0], lambda x: x.max(0), [(None, 2, 3)]),
    "transpose": (
        lambda x: transpose(x, (2, 0, 1)),
        lambda x: x.transpose(2, 0, 1),
        [(None, 2, 3)],
    ),
}


@pytest.mark.parametrize("rows", [5, 70])
@pytest.mark.parametrize("name", CASES)
def test_value_and_gradients_match_the_plain_form(name, rows):
    *functions, shapes = CASES[name]
    random = np.random.default_rng(0)
    given = [random.standard_normal([n or rows for n in shape], np.float32) for shape in shapes]

    def both_ways(function, *given):
        output, back = jax.vjp(function, *given)
        return output, *back(jnp.cos(jnp.arange(output.size)).reshape(output.shape))

    ours, plain = (jax.jit(both_ways, static_argnums=0)(f, *given) for f in functions)
    for found, wanted in zip(ours, plain, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-4)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="the fence is for CPUs")
def test_xla_still_keeps_a_fenced_function_apart():
    """If it stops, results stay the same, but DPA-STIFormer gets several times slower."""

    def fusions(function):
        compiled = jax.jit(lambda x: function(2 * x) + 1).lower(np.ones(64, np.float32)).compile()
        return compiled.as_text().count(" fusion(")

    assert fusions(fenced(jnp.sin)) > fusions(jnp.sin)
