"""MASTER's gate, by which the state of the whole market turns each feature up or down."""

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Window = Float[Array, "stocks window features"]


class MarketGate(nn.Module):
    """x ∘ F softmax((W m + b) / β), for F features and the temperature β.

    The market's series of a feature is its mean over the live stocks. The state m holds each such
    series' newest value, and its mean and deviation over the window. The gate starts wide open.
    """

    temperature: float = 5.0

    @nn.compact
    def __call__(self, window: Window, mask: Bool[Array, " stocks"]) -> Window:
        window, features = jnp.where(mask[:, None, None], window, 0), window.shape[-1]
        market = window.sum(axis=0) / jnp.maximum(mask.sum(), 1)
        state = jnp.concatenate([market[-1], market.mean(axis=0), jnp.sqrt(market.var(0) + 1e-6)])
        logits = nn.Dense(features, kernel_init=nn.initializers.zeros, name="logits")(state)
        return window * (features * nn.softmax(logits / self.temperature))
