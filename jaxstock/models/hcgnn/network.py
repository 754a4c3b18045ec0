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
from jaxstock.kernels.linear import linear
from jaxstock.models.hcgnn.stages import AttentionGraph, Graph, Heads, Mask, SpectralBlock, Window
from jaxstock.models.hcgnn.tables import learnt_graph

Features = Float[Array, "stocks hidden"]


class HCGNN(nn.Module):
    """A learnt graph of contracts, spectral blocks, and heads for the price and three factors.

    Attributes:
        attention: The width of the queries and keys from which the graph is made.
        lags: How many lagged covariances, from lag 0, help to make the graph. The paper has none.
        blocks: The number of spectral blocks, each of which filters over the graph and over time.
        width: The number of series for each contract that pass from block to block.
        channels: The number of channels of the graph convolution.
        order: The number of Chebyshev terms in the graph convolution. With 3, a block reaches
            contracts that are two links away.
        taps: The length of the filter that runs along the frequencies.
        hidden: The width of the layer that the tasks' outputs share.
        fade: The n-th newest bar gets a weight of n to the power of minus this. The paper's is 0.
        graph: Learn the graph. Without it, no contract sees another.
        change_point: Also learn whether the next shift of the price starts a rise.
        gap: Also learn how widely the price will range.
        average: Also learn the moving average of the price.
        importance: A parameter's importance to a task is the gradient of the mutual information,
            or of the task's loss.
        trunk_penalty: The weight of the penalty on moving important parameters of the graph and the
            blocks (the paper's λ1). At 1, its gradient is about as large as a task's own. The
            paper's 1e-5 is too small to act.
        head_penalty: The same weight for the output layers (the paper's λ2).
        task_steps: The optimiser steps that each task takes on each batch. It takes two for the
            penalty of the task before to act.
        noise: The standard deviation of the noise that is added to a window, to measure the mutual
            information between it and the noisy copy.
        temperature: The temperature of InfoNCE, which estimates that mutual information.
        horizon: The number of prices to forecast. A run sets it to `data.horizon`, and outside a
            run the default is 1.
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
        self.embed = nn.Dense(self.width, dot_general=linear)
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
