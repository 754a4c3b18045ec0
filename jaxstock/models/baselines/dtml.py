"""DTML: attention over time for each stock, a market context, then attention across stocks.

Yoo et al., "Accurate Multivariate Stock Movement Prediction via Data-Axis Transformer with
Multi-Level Contexts", 2021.
"""

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstock.models.baselines.recurrent import Groups, Mask, Recurrence, Scores, Window, attend
from jaxstock.models.stock_attention import StockAttention, check_options


class DTML(nn.Module):
    """The mean features of the stocks that trade stand in for the paper's market index.

    Attributes:
        hidden: Width of a stock's context.
        heads: Heads of the attention across stocks.
        market: Weight of the market's context in each stock's.
        dropout: Share of units dropped in training.
    """

    hidden: int = 16
    heads: int = 1
    market: float = 0.1
    dropout: float = 0.3

    def __post_init__(self) -> None:
        check_options(self)
        super().__post_init__()

    @nn.compact
    def __call__(self, window: Window, mask: Mask, groups: Groups) -> Scores:
        window = jnp.where(mask[:, None, None], window, 0)
        index = window.sum(axis=0, keepdims=True) / jnp.maximum(mask.sum(), 1)
        contexts = self._context(window, "stock") + self.market * self._context(index, "market")
        mixed = StockAttention(self.heads, self.dropout, name="across")(contexts, mask)
        return nn.Dense(1, kernel_init=nn.initializers.normal(0.02), name="output")(mixed)[:, 0]

    def _context(self, window: Window, name: str) -> Float[Array, "stocks hidden"]:
        states = Recurrence(self.hidden, mapped=True, name=f"{name}_lstm")(window)
        return nn.LayerNorm(name=f"{name}_norm")(attend(states, states, states[-1]).T)
