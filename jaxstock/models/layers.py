"""Layers along the first axis, for networks that keep the stocks on the last."""

import flax.linen as nn
from jaxtyping import Array, Float

from jaxstock.kernels.leading_axis import dense, expand, standardise

Rows = Float[Array, "rows ..."]


class Dense(nn.Module):
    """Flax's `Dense`, with the same parameters."""

    width: int
    use_bias: bool = True
    kernel_init: nn.initializers.Initializer = nn.linear.default_kernel_init
    bias_init: nn.initializers.Initializer = nn.initializers.zeros

    @nn.compact
    def __call__(self, values: Rows) -> Float[Array, "width ..."]:
        output = dense(self.param("kernel", self.kernel_init, (len(values), self.width)), values)
        if not self.use_bias:
            return output
        return output + expand(self.param("bias", self.bias_init, (self.width,)), output.shape)


class LayerNorm(nn.Module):
    """Flax's `LayerNorm`, with the same parameters."""

    @nn.compact
    def __call__(self, values: Rows) -> Rows:
        scale = self.param("scale", nn.initializers.ones, (len(values),))
        bias = self.param("bias", nn.initializers.zeros, (len(values),))
        return standardise(values, 1e-6) * expand(scale, values.shape) + expand(bias, values.shape)
