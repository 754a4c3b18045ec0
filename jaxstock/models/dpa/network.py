"""DPA-STIFormer's options, and the order of its stages."""

from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array, Bool, Float

from jaxstock.config import Config
from jaxstock.data.samples import Inputs
from jaxstock.errors import require, require_positive
from jaxstock.kernels.top_n import top_n_attention, top_n_weights
from jaxstock.models.baselines.mlp import MLP
from jaxstock.models.dpa.stages import (
    Decoder,
    DoublePath,
    Importance,
    InvertedBlock,
    Mixtures,
    directions,
    each_stock,
)
from jaxstock.models.dpa.tables import examples, learnt_tables
from jaxstock.models.protocol import State

Window = Float[Array, "stocks window features"]
Mask = Bool[Array, " stocks"]
Scores = Float[Array, " stocks"]

_RANK = {"train.loss": "ic_mse", "train.loss_weight": 0.1, "train.average_epochs": 3.0}
# A stored ensemble does not record its members' windows, so the network of `before` keeps its own.
_SETTINGS_BEFORE = {
    "data.window": 2,
    "train.stocks": 256,
    "train.weight_decay": 0.05,
    "rank": _RANK | {"train.patience": 2, "train.refit_epochs": 1},
}


class DPA(nn.Module):
    """The network of the paper's Figure 1. It needs no groups.

    Attributes:
        hidden: The width of a token (the paper has 256).
        heads: Attention heads between a stock's tokens (the paper has 4).
        layers: Encoder blocks.
        neighbour_share: The share of the market that each stock attends to.
        gate: False averages the two paths in place of the double-path gate.
        temporal_path: False leaves out the neighbours found from the temporal summary.
        feature_path: False leaves out the neighbours found from the feature summary.
        inverted_block: False leaves out the attention between a stock's tokens.
        importance: False leaves out the tokens' importance weights.
        tokens: If there are more features than this, they are mixed into this many tokens. With 0
            every feature is a token, as in the paper.
        own_maps: Each token has its own bias, and its own maps to its value and its residual.
            False shares all maps between the tokens, as the paper does.
        similarity: Neighbours start as the most similar stocks, by the cosine of their summaries,
            and the temporal summary has an entry for each bar. False takes the plain product of
            randomly started queries and keys, as the paper does.
        shortcut: Add an MLP on the newest bar's features to the score. The paper has none.
    """

    hidden: int = 4
    heads: int = 1
    layers: int = 1
    neighbour_share: float = 0.1
    gate: bool = True
    temporal_path: bool = True
    feature_path: bool = True
    inverted_block: bool = True
    importance: bool = True
    tokens: int = 4
    own_maps: bool = True
    similarity: bool = True
    shortcut: bool = True

    before: ClassVar[dict[str, Any]] = {"tokens": 0, "similarity": False, "shortcut": False}
    defaults: ClassVar[dict[str, Any]] = {
        "data.window": 8,
        # Attention costs the square of the stocks, so only a very large market is sampled.
        "train.stocks": 2048,
        "train.learning_rate": 3e-3,
        "train.weight_decay": 0.1,
        "rank": _RANK | {"train.epochs": 24, "train.patience": 8},
    }

    def __post_init__(self) -> None:
        if self.own_maps and all(getattr(self, name) == old for name, old in self.before.items()):
            object.__setattr__(self, "defaults", self.defaults | _SETTINGS_BEFORE)
        super().__post_init__()

    def __call__(self, window: Window, mask: Mask, groups: Array) -> Scores:
        return self._stages(window, mask, groups)[0]

    @nn.compact
    def _stages(self, window: Window, mask: Mask, groups: Array) -> tuple[Scores, dict[str, Any]]:
        """The scores; and for `explain`, the decoder's weights and those of the first block."""
        tokens, seen = window.mT, dict[str, Any]()
        paths = ("temporal",) * self.temporal_path + ("feature",) * self.feature_path
        if 0 < self.tokens < window.shape[-1]:
            tokens = each_stock(Mixtures(self.tokens, name="mixtures"), window)
        for layer in range(self.layers):
            series = tokens
            if self.importance:
                weigh = Importance(self.hidden, self.own_maps, name=f"importance_{layer}")
                tokens, weights = each_stock(weigh, tokens)
                seen.setdefault("importance", weights)
            inverted = InvertedBlock(self.hidden, self.heads, self.inverted_block, self.own_maps)
            tokens = each_stock(inverted, tokens)
            block = DoublePath(
                self.hidden, paths, self.gate, self.similarity, name=f"paths_{layer}"
            )
            pairs, values = each_stock(block, series, tokens, method="offer")
            if self.similarity:
                pairs = jax.tree.map(lambda vectors: directions(vectors, mask), pairs)
            ordered = (pairs[path] for path in paths)
            found = [top_n_attention(q, k, values, mask, self.neighbour_share) for q, k in ordered]
            tokens, seen = each_stock(block, tokens, found), pairs | seen
        scores, seen["decoder"] = each_stock(Decoder(name="decoder"), tokens)
        if self.shortcut:
            scores += MLP(name="newest")(window, mask, groups)
        return scores, seen

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "DPA":
        require_positive(self, "model", "hidden", "heads", "layers", "neighbour_share")
        require(self.tokens >= 0, "model.tokens", "0 or more")
        require(
            self.neighbour_share <= 1, "model.neighbour-share", "a share of the stocks, at most 1"
        )
        require(self.hidden % self.heads == 0, "model.hidden", "a multiple of --model.heads")
        return self

    def explain(self, window: Window, mask: Mask, groups: Array) -> dict[str, Array]:
        """The tokens' mean weights, what they mix, and the graphs of a few stocks."""
        rows, shown = examples(len(mask)), {}
        for name, seen in self._stages(window, mask, groups)[1].items():
            if name in ("temporal", "feature"):
                near = top_n_weights(seen[0][rows], seen[1], mask, self.neighbour_share)
                shown[name] = near * mask[rows, None]
            else:
                shown[name] = jnp.mean(seen, axis=0, where=mask[:, None])
        if mixtures := self.variables["params"].get("mixtures"):
            shown["mixtures"] = mixtures["Dense_0"]["kernel"]
        return shown

    @nn.nowrap
    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        return learnt_tables(learnt, inputs)
