"""`over_stocks` against `jax.vmap`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxstock.kernels.stocks_last import over_stocks

# Functions of one stock's matrix [3, 4] and vector [4], and of a matrix [4, 3] that all share.
CASES = {
    "broadcasts": lambda x, v, w: (x - v) * w.T / (1 + v.sum() ** 2) + v[0] * 2 - w[0, :, None] / 3,
    "reductions": lambda x, v, w: (jax.nn.softmax(x, 0), x.max(), x.mean(1), jax.nn.relu(x)),
    "shared products": lambda x, v, w: (x @ w, w @ x, v @ w, x @ w[:, 0], x.T @ w.T, x @ w[:, :1]),
    "own products": lambda x, v, w: (x @ x.T, x.T @ x[:, :2], x @ v, v @ v, jnp.vdot(x, x)),
    "batched products": lambda x, v, w: (
        jax.vmap(jnp.dot)(x, x**2),
        jnp.einsum("ij,jik->ik", x, w[:, :, None] * jnp.arange(2.0)),
        jnp.einsum("ijk,ikl->ijl", x[:, :, None] * v[:2], x[:, :2, None] * x[0, :3]),
    ),
    "long products": lambda x, v, w: jnp.tile(x, (1, 20)) @ jnp.tile(v, 20),
    "pieces": lambda x, v, w: jnp.concatenate([x[::2, 1:], w, x.T[1:3]]),
    "no rule": lambda x, v, w: (jnp.sort(x), jnp.where(x > 0, jnp.sin(x), v), *jnp.split(v, 2)),
    "a shared result": lambda x, v, w: {"own": x, "shared": w**2},
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_gradients_are_those_of_vmap(name):
    random = np.random.default_rng(0)
    given = [random.standard_normal(shape, np.float32) for shape in ((5, 3, 4), (5, 4), (4, 3))]

    def both_ways(lift):
        def total(matrices, vectors, shared):
            outputs = lift(lambda x, v: CASES[name](x, v, shared), matrices, vectors)
            return sum(jnp.sin(x).sum() for x in jax.tree.leaves(outputs)), outputs

        return jax.tree.leaves(jax.jit(jax.grad(total, (0, 1, 2), has_aux=True))(*given))

    plain = both_ways(lambda function, *arrays: jax.vmap(function)(*arrays))
    for found, wanted in zip(both_ways(over_stocks), plain, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-3, strict=True)
