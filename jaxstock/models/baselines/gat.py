"""A graph-attention ranker, after Veličković et al., "Graph Attention Networks", 2018."""

from typing import Any, ClassVar, Literal

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.errors import require, require_positive
from jaxstock.models.baselines.recurrent import Recurrence

Nodes = Float[Array, "stocks hidden"]


class GAT(nn.Module):
    """An LSTM sums up each stock's window, and each stock then attends to its neighbours.

    Attributes:
        hidden: Width of a stock's summary.
        heads: Heads of the attention.
        neighbours: Whom a stock attends to: the members of its groups, or all stocks.
    """

    hidden: int = 32
    heads: int = 2
    neighbours: Literal["groups", "all"] = "groups"

    defaults: ClassVar[dict[str, Any]] = {"data.window": 4, "train.stocks": 512}

    def __post_init__(self) -> None:
        require_positive(self, "model", "hidden", "heads")
        multiple = f"a multiple of --model.heads, which is {self.heads}"
        require(self.hidden % self.heads == 0, "model.hidden", multiple)
        require(self.neighbours in ("groups", "all"), "model.neighbours", "groups or all")
        super().__post_init__()

    @nn.compact
    def __call__(
        self,
        window: Float[Array, "stocks window features"],
        mask: Bool[Array, " stocks"],
        groups: Float[Array, "stocks groups"],
    ) -> Float[Array, " stocks"]:
        own = Recurrence(self.hidden, name="lstm")(jnp.where(mask[:, None, None], window, 0))[-1].T
        linked = mask & (groups @ groups.T > 0) if self.neighbours == "groups" else mask
        linked = linked | jnp.eye(len(mask), dtype=bool)
        heard = GraphAttention(self.heads, name="attention")(own, linked)
        hidden = nn.leaky_relu(nn.Dense(self.hidden, name="hidden")(jnp.hstack([own, heard])))
        return nn.Dense(1, name="output")(hidden)[:, 0]


class GraphAttention(nn.Module):
    """ELU(Σ w[i, j] W h[j]) for each head, side by side.

    w[i, ·] is the softmax, over the neighbours of i, of LeakyReLU(a · W h[i] + b · W h[j]).
    """

    heads: int

    @nn.compact
    def __call__(self, nodes: Nodes, linked: Bool[Array, "stocks stocks"]) -> Nodes:
        sent = nn.Dense(nodes.shape[1], use_bias=False, name="projection")(nodes)
        sent = sent.reshape(len(nodes), self.heads, -1)
        vectors = self.param("vectors", nn.initializers.normal(0.1), (2, *sent.shape[1:]))
        listener, speaker = jnp.einsum("vhd,nhd->vhn", vectors, sent)
        logits = nn.leaky_relu(listener[:, :, None] + speaker[:, None], 0.2)
        weights = nn.softmax(jnp.where(linked, logits, -jnp.inf))
        return nn.elu(jnp.einsum("hij,jhd->ihd", weights, sent)).reshape(nodes.shape)
