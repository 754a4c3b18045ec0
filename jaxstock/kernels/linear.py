"""The product of a dense layer, in the form whose gradient is quickest on a CPU."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstock.kernels.xla_barriers import transpose


def linear(
    values: Float[Array, "*batch inputs"],
    kernel: Float[Array, "inputs outputs"],
    *_: Any,
    **__: Any,
) -> Float[Array, "*batch outputs"]:
    """`values @ kernel`, to be given to `nn.Dense` as its `dot_general`.

    The kernel's gradient is a product and then a transpose. XLA would merge the two into a product
    that its fast library does not take, and that is three times as slow.
    """
    return jnp.inner(values, transpose(kernel, (1, 0)))
