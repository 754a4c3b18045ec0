"""DPA-STIFormer: a transformer with features as tokens, and two learnt graphs between stocks."""

from typing import Any, ClassVar

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from jaxstock.config import Config
from jaxstock.data.samples import Inputs
from jaxstock.errors import require, require_positive
from jaxstock.kernels.attention import attention_by_stock
from jaxstock.kernels.leading_axis import inner, product, softmax
from jaxstock.kernels.top_n import top_n_attention, top_n_weights
from jaxstock.kernels.xla_barriers import transpose
from jaxstock.models.layers import Dense, LayerNorm
from jaxstock.models.protocol import State

Window = Float[Array, "stocks window features"]
Mask = Bool[Array, " stocks"]
# Stocks come last, so that every operation runs along long rows.
Tokens = Float[Array, "hidden features stocks"]

# The report shows the neighbours of this many stocks.
_EXAMPLES = 12
# Tokens start close to their biases, so that training need not first undo a random reading.
_SMALL = nn.initializers.normal(0.05)


class DPA(nn.Module):
    """The network of the paper's Figure 1. It needs no groups.

    Attributes:
        hidden: The width of a token (the paper has 256).
        heads: Attention heads between a stock's features (the paper has 4).
        layers: Encoder blocks.
        neighbour_share: The share of live stocks that each one attends to.
        gate: False averages the two paths in place of the double-path gate.
        temporal_path: False leaves out the neighbours found from the temporal summary.
        feature_path: False leaves out the neighbours found from the feature summary.
        inverted_block: False leaves out the attention between a stock's features.
        importance: False leaves out the features' importance weights.
    """

    hidden: int = 8
    heads: int = 1
    layers: int = 1
    neighbour_share: float = 0.1
    gate: bool = True
    temporal_path: bool = True
    feature_path: bool = True
    inverted_block: bool = True
    importance: bool = True

    defaults: ClassVar[dict[str, Any]] = {
        "data.window": 2,
        "train.stocks": 256,
        "train.learning_rate": 3e-3,
        "train.weight_decay": 0.05,
        "rank": {
            "train.loss": "ic_mse",
            "train.loss_weight": 0.1,
            "train.patience": 2,
            "train.average_epochs": 3.0,
            "train.refit_epochs": 1,
        },
    }

    @nn.compact
    def __call__(self, window: Window, mask: Mask, groups: Array) -> Float[Array, " stocks"]:
        tokens = window.transpose(1, 2, 0)
        paths = ("temporal",) * self.temporal_path + ("feature",) * self.feature_path
        for layer in range(self.layers):
            if self.importance:
                tokens = Importance(self.hidden, name=f"importance_{layer}")(tokens)
            tokens = InvertedBlock(self.hidden, self.heads, self.inverted_block)(tokens)
            tokens = DoublePath(paths, self.neighbour_share, self.gate, name=f"paths_{layer}")(
                tokens, mask
            )
        return Decoder(name="decoder")(tokens)

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "DPA":
        require_positive(self, "model", "hidden", "heads", "layers", "neighbour_share")
        require(
            self.neighbour_share <= 1, "model.neighbour-share", "a share of the stocks, at most 1"
        )
        require(self.hidden % self.heads == 0, "model.hidden", "a multiple of --model.heads")
        require(
            self.temporal_path or self.feature_path, "model.feature-path", "true, or the other path"
        )
        return self

    @nn.nowrap
    def explain(self, window: Window, mask: Mask, groups: Array) -> dict[str, Array]:
        """Mean feature weights, and the first block's graphs for a few stocks."""
        _, kept = self.clone().apply(self.variables, window, mask, groups, mutable="intermediates")
        seen = {
            name: value[0]
            for part in kept["intermediates"].values()
            for name, value in part.items()
        }
        shown = {
            name: seen[name] @ mask / mask.sum()
            for name in ("importance", "decoder")
            if name in seen
        }
        for path in {"temporal", "feature"} & set(seen):
            queries, keys = seen[path]
            rows = _examples(len(mask))
            shown[path] = (
                top_n_weights(queries[rows], keys, mask, self.neighbour_share) * mask[rows, None]
            )
        return shown

    @nn.nowrap
    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        weights = pd.DataFrame(
            {
                f"{name} weight": learnt[name]
                for name in ("importance", "decoder")
                if name in learnt
            },
            pd.Index(inputs.feature_names, name="feature"),
        )
        symbols = np.array(inputs.panel.symbols)
        rows = _examples(len(symbols))
        neighbours = pd.DataFrame(index=pd.Index(symbols[rows], name="symbol"))
        for path in sorted({"temporal", "feature"} & set(learnt)):
            others = np.where(np.arange(len(symbols)) == rows[:, None], 0, learnt[path])
            nearest = np.argsort(-others, axis=1)[:, :3]
            neighbours[f"{path} path"] = [
                ", ".join(symbols[top[row[top] > 0]])
                for row, top in zip(others, nearest, strict=True)
            ]
        return {
            "Feature weights, on a sample of validation dates. Each column sums to 1.": (
                weights.sort_values("decoder weight", ascending=False)
            ),
            "The neighbours that some stocks attend to most, on the same dates.": neighbours,
        }


class Importance(nn.Module):
    """A softmax weight for each feature, appended to its token (eq. 2-3)."""

    hidden: int

    @nn.compact
    def __call__(self, tokens: Tokens) -> Tokens:
        weights = softmax(Dense(1, use_bias=False)(nn.relu(Embed(self.hidden)(tokens)))[0])
        self.sow("intermediates", "importance", weights)
        return jnp.concatenate([weights[None], tokens])


class InvertedBlock(nn.Module):
    """Self-attention between one stock's features, then a feed-forward layer (eq. 5-8)."""

    hidden: int
    heads: int
    attend: bool

    @nn.compact
    def __call__(self, tokens: Tokens) -> Tokens:
        residual = Embed(self.hidden, own=True, name="residual")(tokens)
        if not self.attend:
            return residual
        query, key = (Embed(self.hidden, name=role)(tokens) for role in ("query", "key"))
        # Attention starts as a mean over the features. This factor lets one of them still be heard.
        loud = tokens * tokens.shape[1] ** 0.5
        value = Embed(self.hidden, own=True, name="value")(loud)
        mixed = attention_by_stock(query, key, value, self.heads)
        return FeedForward()(LayerNorm()(mixed + residual))


class DoublePath(nn.Module):
    """Attention to each path's top neighbours, over shared values, joined by a gate (eq. 9-15)."""

    paths: tuple[str, ...]
    neighbour_share: float
    gate: bool

    @nn.compact
    def __call__(self, tokens: Tokens, mask: Mask) -> Tokens:
        hidden = len(tokens)
        values = Dense(hidden, use_bias=False, name="value")(tokens)
        values = transpose(values.reshape(-1, len(mask)), (1, 0))
        outputs = []
        for path in self.paths:
            matrix = tokens.swapaxes(0, 1) if path == "temporal" else tokens
            summary = Summary(hidden, name=f"{path}_summary")(matrix)
            queries = Dense(hidden, use_bias=False, name=f"{path}_query")(summary).T
            keys = Dense(hidden, use_bias=False, name=f"{path}_key")(summary).T
            self.sow("intermediates", path, (queries, keys))
            found = top_n_attention(queries, keys, values, mask, self.neighbour_share)
            outputs.append(transpose(found, (1, 0)).reshape(tokens.shape))
        joined = Gate()(outputs) if self.gate else sum(outputs) / len(outputs)
        return FeedForward()(LayerNorm()(tokens + joined))


class Summary(nn.Module):
    """A weighted mean of each row, with weights from rows querying columns (eq. 10-12)."""

    hidden: int

    @nn.compact
    def __call__(self, matrix: Float[Array, "columns rows stocks"]) -> Float[Array, "rows stocks"]:
        queries = Dense(self.hidden, use_bias=False)(matrix)
        keys = Dense(self.hidden, use_bias=False)(matrix.swapaxes(0, 1))
        return inner(softmax(product(keys.swapaxes(0, 1), queries)), matrix)


class Gate(nn.Module):
    """Each path passes its own gate, and a mutual gate shares between them (eq. 15)."""

    @nn.compact
    def __call__(self, outputs: list[Tokens]) -> Tokens:
        hidden = len(outputs[0])
        passed = [jnp.tanh(Dense(hidden)(output)) * output for output in outputs]
        if len(passed) == 1:
            return passed[0]
        share = nn.sigmoid(Dense(hidden, use_bias=False)(jnp.concatenate(outputs)))
        return passed[1] * share + passed[0] * (1 - share)


class FeedForward(nn.Module):
    @nn.compact
    def __call__(self, tokens: Tokens) -> Tokens:
        hidden = nn.relu(Dense(len(tokens))(tokens))
        return LayerNorm()(tokens + Dense(len(tokens))(hidden))


class Decoder(nn.Module):
    """A weighted mean of the features, read as a mean plus a bounded deviation (eq. 16-17)."""

    @nn.compact
    def __call__(self, tokens: Tokens) -> Float[Array, " stocks"]:
        weights = softmax(Dense(1, use_bias=False)(tokens)[0])
        self.sow("intermediates", "decoder", weights)
        mixed = product(tokens, weights[:, None])[:, 0]
        # The deviation starts near exp(0), so the mean starts at -1 to centre the scores.
        mean = Dense(1, bias_init=nn.initializers.constant(-1.0))(mixed)
        return (mean + jnp.exp(jnp.tanh(Dense(1)(mixed))))[0]


class Embed(nn.Module):
    """A linear map with a bias for each feature, or no token would know which feature it is.

    With `own`, each feature has its own map too: a shared one would have to read them all alike.
    """

    hidden: int
    own: bool = False

    @nn.compact
    def __call__(self, tokens: Tokens) -> Tokens:
        length, features, _ = tokens.shape
        bias = self.param(
            "bias", nn.initializers.normal(1.0 if self.own else 0.5), (features, self.hidden)
        )
        kernel = self.param("kernel", _SMALL, (features,) * self.own + (length, self.hidden))
        # A row of ones makes the same product add the bias.
        rows = jnp.pad(tokens, ((0, 1), (0, 0), (0, 0)), constant_values=1)
        maps = jnp.hstack([jnp.broadcast_to(kernel, (features, *kernel.shape[-2:])), bias[:, None]])
        return (maps.mT @ rows.swapaxes(0, 1)).swapaxes(0, 1)


def _examples(stocks: int) -> np.ndarray:
    return np.linspace(0, stocks - 1, min(stocks, _EXAMPLES)).astype(int)
