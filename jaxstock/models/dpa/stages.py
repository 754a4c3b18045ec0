"""The stages of DPA-STIFormer. Each is written for one stock, and `each_stock` lifts it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.kernels.stocks_last import over_stocks

Series = Float[Array, "tokens length"]
Tokens = Float[Array, "tokens hidden"]
Weights = Float[Array, " tokens"]
Vector = Float[Array, " hidden"]
Pair = tuple[Vector, Vector]

# Tokens start close to their biases, so that training need not first undo a random reading.
_SMALL = nn.initializers.normal(0.05)
_ZEROS = nn.initializers.zeros
# Under `similarity`, a neighbour's logit is this many times its cosine.
_SHARPNESS = 8.0
_Linear = partial(nn.Dense, use_bias=False)
_Norm = partial(nn.LayerNorm, use_fast_variance=False)


def each_stock(stage: nn.Module, *arrays: Any, method: str = "__call__") -> Any:
    """A stage under `jax.vmap`: the arrays' first axis is the stocks, which share its weights."""
    if stage.is_initializing():
        lift = partial(nn.vmap, variable_axes={"params": None}, split_rngs={"params": False})
        return lift(lambda stage, *one: getattr(stage, method)(*one))(stage, *arrays)
    alone, weights = stage.unbind()
    return over_stocks(partial(alone.apply, weights, method=method), *arrays)


class Mixtures(nn.Module):
    """Each token as the history of a learnt mixture of features. The paper has no such stage."""

    tokens: int

    @nn.compact
    def __call__(self, bars: Float[Array, "window features"]) -> Series:
        return _Linear(self.tokens)(bars).T


class Importance(nn.Module):
    """w = softmax(W₂ relu(W₁ x + b)), a weight for each token, joined to its front (eq. 2-3)."""

    hidden: int
    own_maps: bool

    @nn.compact
    def __call__(self, series: Series) -> tuple[Series, Weights]:
        units = nn.relu(Embed(self.hidden, self.own_maps)(series))
        weights = nn.softmax(_Linear(1)(units)[:, 0])
        return jnp.concatenate([weights[:, None], series], axis=1), weights


class InvertedBlock(nn.Module):
    """Self-attention between the stock's tokens, then a feed-forward layer (eq. 5-8)."""

    hidden: int
    heads: int
    attend: bool
    own_maps: bool

    @nn.compact
    def __call__(self, series: Series) -> Tokens:
        embed = partial(Embed, self.hidden, self.own_maps)
        residual = embed(own_kernel=self.own_maps, name="residual")(series)
        if not self.attend:
            return residual
        query, key = embed(name="query")(series), embed(name="key")(series)
        # Attention starts as a mean over the tokens. This factor lets one of them still be heard.
        loud = series * len(series) ** 0.5 if self.own_maps else series
        value = embed(own_kernel=self.own_maps, name="value")(loud)
        width = self.hidden // self.heads
        heads = [slice(start, start + width) for start in range(0, self.hidden, width)]
        mixed = [nn.softmax(query[:, h] / width**0.5 @ key[:, h].T) @ value[:, h] for h in heads]
        return FeedForward()(_Norm()(jnp.concatenate(mixed, axis=1) + residual))


class DoublePath(nn.Module):
    """What a stock offers to its neighbours, and what it makes of their answers (eq. 9-15)."""

    hidden: int
    paths: tuple[str, ...]
    gate: bool
    similarity: bool

    @nn.compact
    def __call__(self, tokens: Tokens, found: list[Tokens]) -> Tokens:
        if found:
            tokens += Gate()(found) if self.gate else sum(found) / len(found)
        return FeedForward()(_Norm()(tokens))

    @nn.compact
    def offer(self, series: Series, tokens: Tokens) -> tuple[dict[str, Pair], Tokens]:
        """Each path's query and key, from its summary of the stock; and the paths' one value."""
        matrices = {"temporal": (series if self.similarity else tokens).T, "feature": tokens}
        pairs = {path: self._query_and_key(path, matrices[path]) for path in self.paths}
        value = _Linear(self.hidden, kernel_init=_doubling, name="value")
        return pairs, value(tokens) if pairs else tokens

    @nn.nowrap
    def _query_and_key(self, path: str, matrix: Float[Array, "rows columns"]) -> Pair:
        summary = Summary(self.hidden, self.similarity, name=f"{path}_summary")(matrix)
        names = f"{path}_query", f"{path}_key"
        if not self.similarity:
            query, key = (_Linear(self.hidden, name=name)(summary) for name in names)
            return query, key
        # Both start as the summary itself, so that the first neighbours are the most alike.
        change = partial(_Linear, len(summary), kernel_init=_ZEROS)
        query, key = (summary + change(name=name)(summary) for name in names)
        return query, key


def _doubling(key: Array, shape: Sequence[int], dtype: Any = jnp.float32) -> Array:
    """A first map under which a mean over neighbours is not lost beside the stock's own token."""
    return 2 * jnp.eye(shape[0], dtype=dtype)


def directions(
    vectors: Float[Array, "stocks hidden"], mask: Bool[Array, " stocks"]
) -> Float[Array, "stocks hidden"]:
    """Where each vector lies from the market's mean, all at one length.

    Otherwise what all stocks have in common decides the logits, and all pick the same neighbours.
    """
    mean = jnp.where(mask, vectors.T, 0).sum(axis=1) / jnp.maximum(mask.sum(), 1)
    length = (_SHARPNESS * len(mean) ** 0.5) ** 0.5

    def direction(vector: Vector) -> Vector:
        return (vector - mean) * (length * jax.lax.rsqrt(jnp.square(vector - mean).sum() + 1e-6))

    return over_stocks(direction, vectors)


class Summary(nn.Module):
    """A weighted mean of each row, with weights from rows querying columns (eq. 10-12)."""

    hidden: int
    own_bias: bool

    @nn.compact
    def __call__(self, matrix: Float[Array, "rows columns"]) -> Float[Array, " rows"]:
        linear = partial(_Linear, kernel_init=_SMALL) if self.own_bias else _Linear
        logits = linear(self.hidden)(matrix) @ linear(self.hidden)(matrix.T).T
        if self.own_bias:
            logits += self.param("bias", _ZEROS, matrix.shape[1:])
        return jax.vmap(jnp.dot)(nn.softmax(logits), matrix)


class Gate(nn.Module):
    """Each path passes its own gate, and a mutual gate shares between them (eq. 15)."""

    @nn.compact
    def __call__(self, found: list[Tokens]) -> Tokens:
        hidden = found[0].shape[1]
        # The gates start open. Shut, they would pass only the square of what the neighbours say.
        dense = partial(nn.Dense, kernel_init=_ZEROS, bias_init=nn.initializers.ones)
        passed = [jnp.tanh(dense(hidden)(tokens)) * tokens for tokens in found]
        if len(passed) == 1:
            return passed[0]
        share = nn.sigmoid(dense(hidden, use_bias=False)(jnp.concatenate(found, axis=1)))
        return passed[1] * share + passed[0] * (1 - share)


class FeedForward(nn.Module):
    @nn.compact
    def __call__(self, tokens: Tokens) -> Tokens:
        units = nn.relu(nn.Dense(tokens.shape[1])(tokens))
        return _Norm()(tokens + nn.Dense(tokens.shape[1])(units))


class Decoder(nn.Module):
    """A weighted mean of the tokens, read as a mean plus a bounded deviation (eq. 16-17)."""

    @nn.compact
    def __call__(self, tokens: Tokens) -> tuple[Float[Array, ""], Weights]:
        weights = nn.softmax(_Linear(1)(tokens)[:, 0])
        mixed = weights @ tokens
        # The deviation starts near exp(0), so the mean starts at -1 to centre the scores.
        mean = nn.Dense(1, bias_init=nn.initializers.constant(-1.0))(mixed)
        return (mean + jnp.exp(jnp.tanh(nn.Dense(1)(mixed))))[0], weights


class Embed(nn.Module):
    """Flax's `Dense` on each token. In the paper all tokens share it, and so look alike."""

    hidden: int
    own_bias: bool
    own_kernel: bool = False

    @nn.compact
    def __call__(self, series: Series) -> Tokens:
        if not self.own_bias:
            dense = nn.Dense(self.hidden)
            nn.share_scope(self, dense)
            return dense(series)
        spread = nn.initializers.normal(1.0 if self.own_kernel else 0.5)
        bias = self.param("bias", spread, (len(series), self.hidden))
        each = nn.vmap(nn.Dense, variable_axes={"params": 0}, split_rngs={"params": True})
        dense = (each if self.own_kernel else nn.Dense)(self.hidden, False, kernel_init=_SMALL)
        nn.share_scope(self, dense)
        return dense(series) + bias
