"""Recurrent networks over each stock's own window: LSTM, ALSTM and adversarial ALSTM.

The last two follow Feng et al., "Enhancing Stock Movement Prediction with Adversarial Training",
2019. Arrays keep the stocks on their last axis, where a CPU's vector units want the long side.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.errors import require, require_positive
from jaxstock.models.rows import Rows

Window = Float[Array, "stocks window features"]
Mask = Bool[Array, " stocks"]
Groups = Float[Array, "stocks groups"]
Scores = Float[Array, " stocks"]
States = Float[Array, "window hidden stocks"]
Summary = Float[Array, "summary stocks"]

_KERNEL_INIT = nn.initializers.lecun_normal(in_axis=1, out_axis=0)


class Recurrence(nn.Module):
    """An LSTM's hidden state after each bar, optionally behind a tanh layer that maps features."""

    hidden: int
    mapped: bool = False

    @nn.compact
    def __call__(self, window: Window) -> States:
        x = window.transpose(1, 2, 0)
        if self.mapped:
            x = jnp.tanh(Rows(self.hidden, _KERNEL_INIT, name="mapping")(x))
        gates = 4 * self.hidden
        driving = self.param("driving", _KERNEL_INIT, (gates, x.shape[1]))
        recurrent = self.param("recurrent", nn.initializers.orthogonal(), (gates, self.hidden))
        bias = self.param("bias", nn.initializers.zeros, (gates, 1))

        # Each bar is projected inside the scan, where its gates stay in the cache. Projecting the
        # whole window first makes a step on a large universe much slower.
        def step(carry: tuple[Array, Array], bar: Array) -> tuple[tuple[Array, Array], Array]:
            cell, state = _update(carry[0], driving @ bar + recurrent @ carry[1] + bias)
            return (cell, state), state

        start = jnp.zeros((self.hidden, len(window)), jnp.result_type(driving, x))
        return jax.lax.scan(step, (start, start), x)[1]


class LSTM(nn.Module):
    """A linear score from the last hidden state.

    Attributes:
        hidden: Width of the hidden state.
    """

    hidden: int = 16

    defaults: ClassVar[dict[str, Any]] = {"rank": {"data.window": 4}}

    def __post_init__(self) -> None:
        require_positive(self, "model", "hidden")
        super().__post_init__()

    def __call__(self, window: Window, mask: Mask, groups: Groups) -> Scores:
        summary, score = self.encode(jnp.where(mask[:, None, None], window, 0))
        return score(summary)

    @nn.compact
    def encode(self, window: Window) -> tuple[Summary, Callable[[Summary], Scores]]:
        """Each stock's summary, and the linear function that scores one."""
        summary = self._summarise(window)
        weights = self.param("weights", nn.initializers.normal(0.05), (len(summary),))
        bias = self.param("bias", nn.initializers.zeros, ())
        return summary, lambda summary: weights @ summary + bias

    def _summarise(self, window: Window) -> Summary:
        return Recurrence(self.hidden, name="lstm")(window)[-1]


class ALSTM(LSTM):
    """A linear score from the last hidden state and an attention-weighted mean of them all."""

    def _summarise(self, window: Window) -> Summary:
        states = Recurrence(self.hidden, mapped=True, name="lstm")(window)
        keys = jnp.tanh(Rows(self.hidden, _KERNEL_INIT, name="keys")(states))
        query = self.param("query", nn.initializers.normal(self.hidden**-0.5), (self.hidden, 1))
        return jnp.concatenate([attend(states, keys, query), states[-1]])


class AdvALSTM(ALSTM):
    """ALSTM that is also trained on summaries pushed the way that hurts most.

    Attributes:
        epsilon: How far each stock's summary is pushed.
        beta: Weight of the loss on the pushed summaries.
    """

    epsilon: float = 0.01
    beta: float = 0.05

    def __post_init__(self) -> None:
        for name in ("epsilon", "beta"):
            require(getattr(self, name) >= 0, f"model.{name}", "0 or more")
        super().__post_init__()

    def loss(
        self, window: Window, mask: Mask, groups: Groups, objective: Callable[[Scores], Array]
    ) -> Float[Array, ""]:
        summary, score = self.encode(jnp.where(mask[:, None, None], window, 0))
        clean, slope = jax.value_and_grad(lambda summary: objective(score(summary)))(summary)
        slope = jax.lax.stop_gradient(slope)
        push = self.epsilon * slope / jnp.maximum(jnp.linalg.norm(slope, axis=0), 1e-20)
        return clean + self.beta * objective(score(summary + push))


def attend(states: States, keys: States, query: Float[Array, "hidden #stocks"]) -> Summary:
    """The mean of the states over time, weighted by the softmax of query · key."""
    weights = jax.nn.softmax((keys * query).sum(axis=1, keepdims=True), axis=0)
    return (weights * states).sum(axis=0)


@jax.checkpoint
def _update(cell: Array, gates: Array) -> tuple[Array, Array]:
    """The new cell and hidden state. Redoing this in the backward pass beats storing it."""
    write, forget, read, content = jnp.split(gates, 4)
    # The 1 starts the forget gate open, so that early bars get a gradient.
    cell = _sigmoid(forget + 1) * cell + _sigmoid(write) * jnp.tanh(content)
    return cell, _sigmoid(read) * jnp.tanh(cell)


def _sigmoid(x: Array) -> Array:
    """Through tanh, which XLA's CPU backend computes faster than an exponential and a division."""
    return 0.5 + 0.5 * jnp.tanh(0.5 * x)
