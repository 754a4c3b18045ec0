"""Li et al., "MASTER: Market-Guided Stock Transformer for Stock Price Forecasting", 2024."""

from typing import Any, ClassVar

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxstock.errors import require, require_positive
from jaxstock.models.market_gate import MarketGate

Tokens = Float[Array, "sequences tokens hidden"]


class MASTER(nn.Module):
    """A gate on the market's state, then attention within each stock and across each bar's stocks.

    Attributes:
        hidden: Width of a stock's embedding on one bar (the paper's D).
        time_heads: Heads of the attention within a stock (N₁).
        stock_heads: Heads of the attention across stocks (N₂).
        temperature: The gate's β. A lower one selects features more sharply.
        dropout: Share of units dropped in training.
        market_gate: False leaves out the gate.
    """

    hidden: int = 32
    time_heads: int = 4
    stock_heads: int = 2
    temperature: float = 5.0
    dropout: float = 0.1
    market_gate: bool = True

    defaults: ClassVar[dict[str, Any]] = {
        "data.window": 8,
        # Scaling each bar across its stocks would erase the market's state.
        "data.scaling": "train",
        "train.stocks": 256,
        "train.learning_rate": 1e-3,
    }

    def __post_init__(self) -> None:
        require_positive(self, "model", "hidden", "time_heads", "stock_heads", "temperature")
        whole = self.hidden % self.time_heads == self.hidden % self.stock_heads == 0
        require(whole, "model.hidden", "a multiple of --model.time-heads and of stock-heads")
        require(0 <= self.dropout < 1, "model.dropout", "at least 0 and below 1")
        super().__post_init__()

    @nn.compact
    def __call__(
        self,
        window: Float[Array, "stocks window features"],
        mask: Bool[Array, " stocks"],
        groups: Float[Array, "stocks groups"],
    ) -> Float[Array, " stocks"]:
        window = jnp.where(mask[:, None, None], window, 0)
        if self.market_gate:
            window = MarketGate(self.temperature, name="gate")(window, mask)
        bars = nn.Dense(self.hidden, name="embed")(window)
        bars += _positions(*bars.shape[1:]).astype(bars.dtype)
        bars = Block(self.time_heads, self.dropout, name="within")(bars)
        across = Block(self.stock_heads, self.dropout, name="across")
        bars = across(bars.swapaxes(0, 1), mask).swapaxes(0, 1)
        # The newest bar is the query: a stock is Σ λ[t] z[t], where λ = softmax(z[t] · W z[T]).
        query = nn.Dense(self.hidden, False, kernel_init=nn.initializers.zeros, name="query")
        weights = nn.softmax(jnp.einsum("nth,nh->nt", bars, query(bars[:, -1])))
        return nn.Dense(1, name="output")(jnp.einsum("nt,nth->nh", weights, bars))[:, 0]


class Block(nn.Module):
    """FFN(LN(Y + attention(Y))) for Y = LN(X), where FFN(H) = H + MLP(H), in each sequence."""

    heads: int
    dropout: float

    @nn.compact
    def __call__(self, tokens: Tokens, live: Bool[Array, " tokens"] | None = None) -> Tokens:
        width = tokens.shape[-1]
        drop = nn.Dropout(self.dropout, deterministic=not self.has_rng("dropout"))
        attention = nn.MultiHeadDotProductAttention(self.heads, use_bias=False, name="attention")
        tokens = nn.LayerNorm(name="before")(tokens)
        heard = attention(tokens, mask=None if live is None else live[None, None, None])
        tokens = nn.LayerNorm(name="after")(tokens + drop(heard))
        hidden = nn.relu(nn.Dense(width, name="first")(tokens))
        return tokens + drop(nn.Dense(width, name="second")(hidden))


def _positions(length: int, width: int) -> Float[np.ndarray, "window hidden"]:
    """The sines and cosines of Vaswani et al., "Attention Is All You Need"."""
    channel = np.arange(width)
    angle = np.arange(length)[:, None] / 10_000 ** (channel // 2 * 2 / width)
    return np.where(channel % 2, np.cos(angle), np.sin(angle))
