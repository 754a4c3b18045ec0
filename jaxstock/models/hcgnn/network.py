"""HCGNN's options, and the network that joins its stages."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxstock.config import Config
from jaxstock.data.samples import Inputs
from jaxstock.errors import require, require_positive
from jaxstock.models.hcgnn.stages import AttentionGraph, Graph, Heads, Mask, SpectralBlock, Window
from jaxstock.models.hcgnn.tables import learnt_graph

Features = Float[Array, "stocks hidden"]


class HCGNN(nn.Module):
    """A learnt graph of contracts, spectral blocks, and heads for the price and three factors.

    Attributes:
        attention: Width of the queries and keys that make the graph.
        lags: Lagged covariances, from lag 0, that add to the graph's logits. The paper has none.
        blocks: Residual spectral blocks.
        width: Series per contract that pass from block to block.
        channels: Channels of the graph convolution.
        order: Chebyshev terms of the graph convolution.
        taps: Size of the convolution along the frequencies.
        hidden: Width of the layer that the heads share.
        fade: The heads see the n-th newest bar at a weight of n^-fade. The paper's is 0.
        graph: Learn the graph. Without it, no contract sees another.
        change_point: Train the change-point task.
        gap: Train the gap task.
        average: Train the moving-average task.
        importance: What a parameter's importance is the gradient of: mutual information, or the
            task's loss.
        trunk_penalty: Weight of the penalty on moving the graph and the blocks (the paper's λ1).
            At 1, its gradient is about as large as a task's own. The paper's 1e-5 does nothing.
        head_penalty: The same for the heads (λ2).
        task_steps: Optimiser steps that each task takes on each batch. The first starts at the
            anchor of the task before, so it takes two for that task's penalty to act.
        noise: Deviation of the noise that makes a window's second view for InfoNCE.
        temperature: InfoNCE's temperature.
        horizon: Prices to forecast. Unset, it is a run's `data.horizon`, and 1 outside a run.
    """

    attention: int = 32
    lags: int = 8
    blocks: int = 2
    width: int = 4
    channels: int = 64
    order: int = 3
    taps: int = 3
    hidden: int = 64
    fade: float = 1.0
    graph: bool = True
    change_point: bool = True
    gap: bool = True
    average: bool = True
    importance: Literal["information", "loss"] = "information"
    trunk_penalty: float = 1.0
    head_penalty: float = 1.0
    task_steps: int = 2
    noise: float = 0.3
    temperature: float = 0.1
    horizon: int | None = None

    learner: ClassVar[str] = "continual"
    defaults: ClassVar[Mapping[str, Any]] = {
        "data.window": 16,
        "train.epochs": 30,
        "train.batch": 16,
        "train.steps": 50,
        "train.learning_rate": 1e-3,
        "train.rate_decay": 0.7,
        "train.decay_epochs": 5,
        "train.average_epochs": 1.0,
    }

    def __post_init__(self) -> None:
        require_positive(self, "model", "attention", "blocks", "width", "channels", "order")
        require_positive(self, "model", "taps", "hidden", "task_steps", "temperature", "horizon")
        for name in ("lags", "fade", "trunk_penalty", "head_penalty", "noise"):
            require(getattr(self, name) >= 0, f"model.{name}", "0 or more")
        super().__post_init__()

    @property
    def tasks(self) -> tuple[str, ...]:
        """The outputs, in the order in which Algorithm 1 trains them. "score" is the price."""
        factors = (name for name in ("change_point", "gap", "average") if getattr(self, name))
        return (*factors, "score")

    def setup(self) -> None:
        self.links = AttentionGraph(self.attention, self.lags)
        self.embed = nn.Dense(self.width)
        self.filters = [
            SpectralBlock(self.channels, self.order, self.taps) for _ in range(self.blocks)
        ]
        self.heads = Heads(self.hidden, self.tasks, self.horizon or 1)

    def __call__(self, window: Window, mask: Mask, groups: Array) -> dict[str, Array]:
        return self.encode(window, mask)[1]

    def encode(self, window: Window, mask: Mask) -> tuple[Features, dict[str, Array]]:
        """The trunk's features, the paper's Z = f(X), and each task's output, g(Z)."""
        graph = self.adjacency(window, mask)
        signals = [self.embed(_live(window, mask))]
        for block in self.filters:
            signals.append(signals[-1] + block(signals[-1], graph))
        each = nn.vmap(HCGNN._read, variable_axes={"params": None}, split_rngs={"params": False})
        return each(self, signals[1:])

    def _read(self, signals: list[Float[Array, "window width"]]) -> tuple[Array, dict[str, Array]]:
        """One contract's features and outputs, from its signal after each block."""
        # A prior that newer bars say more about what comes next.
        recency = jnp.arange(len(signals[0]), 0, -1.0)[:, None] ** -self.fade
        features = jnp.concatenate([(recency * signal).ravel() for signal in signals])
        return features, self.heads(features)

    def adjacency(self, window: Window, mask: Mask) -> Graph:
        return self.links(_live(window, mask), mask) if self.graph else jnp.eye(len(mask))

    def explain(self, window: Window, mask: Mask, groups: Array) -> dict[str, Array]:
        both = (mask[:, None] & mask).astype(jnp.float32)
        # Relative to an even spread, so that bars with few live contracts do not stand out.
        return {"weight": self.adjacency(window, mask) * mask.sum() * both, "both_live": both}

    @nn.nowrap
    def tables(self, learnt: Mapping[str, np.ndarray], inputs: Inputs) -> dict[str, pd.DataFrame]:
        return learnt_graph(learnt, inputs.panel.symbols) if self.graph else {}

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "HCGNN":
        horizon = config.data.horizon
        require(
            self.horizon in (None, horizon),
            "model.horizon",
            f"unset, or --data.horizon, which is {horizon}",
        )
        return self.clone(horizon=horizon)


def _live(window: Window, mask: Mask) -> Window:
    return jnp.where(mask[:, None, None], window, 0)
