"""The dense layer of the networks that keep their stocks on the last axis."""

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float


class Rows(nn.Module):
    """A dense layer along the last axis but one. If `causal`, no row sees a later one."""

    width: int
    kernel_init: nn.initializers.Initializer
    causal: bool = False

    @nn.compact
    def __call__(
        self, values: Float[Array, "... rows columns"]
    ) -> Float[Array, "... width columns"]:
        kernel = self.param("kernel", self.kernel_init, (self.width, values.shape[-2]))
        bias = self.param("bias", nn.initializers.zeros, (self.width, 1))
        kernel = jnp.tril(kernel) if self.causal else kernel
        return jnp.broadcast_to(kernel, values.shape[:-2] + kernel.shape) @ values + bias
