import flax.linen as nn
import jax
import numpy as np

from jaxstock.kernels.linear import linear


def test_a_dense_layer_keeps_its_parameters_values_and_gradients():
    values = np.random.default_rng(0).standard_normal((6, 3, 5), np.float32)
    usual, ours = nn.Dense(4), nn.Dense(4, dot_general=linear)
    params = usual.init(jax.random.key(0), values)

    def both(layer):
        def loss(params, values):
            return (jax.vmap(layer.apply, (None, 0))(params, values) ** 3).sum()

        return jax.tree.leaves(jax.jit(jax.value_and_grad(loss, (0, 1)))(params, values))

    for found, expected in zip(both(ours), both(usual), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)
