"""HCGNN: Hu et al., "Graph Portfolio: High-Frequency Factor Predictor via Heterogeneous Continual
GNNs". Its training step is in `training.continual`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from jaxstock.config import Config
from jaxstock.data.samples import Inputs
from jaxstock.errors import require, require_positive
from jaxstock.kernels.spectral import spectral_filter

Window = Float[Array, "stocks window features"]
Mask = Bool[Array, " stocks"]
Graph = Float[Array, "stocks stocks"]
Features = Float[Array, "stocks hidden"]

# Lets a lag's weight make a sharp graph within a few hundred of Adam's small steps.
LAG_GAIN = 16.0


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
        signal = self.embed(_live(window, mask))
        # A prior that newer bars say more about what comes next.
        recency = jnp.arange(window.shape[1], 0, -1.0)[:, None] ** -self.fade
        outputs = []
        for block in self.filters:
            signal = signal + block(signal, graph)
            outputs.append((recency * signal).reshape(len(signal), -1))
        features = jnp.concatenate(outputs, axis=1)
        return features, self.heads(features)

    def adjacency(self, window: Window, mask: Mask) -> Graph:
        return self.links(_live(window, mask), mask) if self.graph else jnp.eye(len(mask))

    def explain(self, window: Window, mask: Mask, groups: Array) -> dict[str, Array]:
        both = (mask[:, None] & mask).astype(jnp.float32)
        # Relative to an even spread, so that bars with few live contracts do not stand out.
        return {"weight": self.adjacency(window, mask) * mask.sum() * both, "both_live": both}

    @nn.nowrap
    def tables(self, learnt: Mapping[str, np.ndarray], inputs: Inputs) -> dict[str, pd.DataFrame]:
        if not self.graph:
            return {}
        seen = np.diag(learnt["both_live"]) > 0
        weight = learnt["weight"] / np.where(learnt["both_live"] > 0, learnt["both_live"], np.nan)
        symbols = pd.Index(inputs.panel.symbols)[seen]
        title = "The learnt graph: attention from each row to each column (1 is an even spread)"
        return {title: pd.DataFrame(weight[np.ix_(seen, seen)], symbols, symbols)}

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "HCGNN":
        horizon = config.data.horizon
        require(
            self.horizon in (None, horizon),
            "model.horizon",
            f"unset, or --data.horizon, which is {horizon}",
        )
        return self.clone(horizon=horizon)


class AttentionGraph(nn.Module):
    """Eq. 8, from one window alone. Row i says whom contract i listens to."""

    width: int
    lags: int

    @nn.compact
    def __call__(self, window: Window, mask: Mask) -> Graph:
        _, bars, features = window.shape
        zeros, orthogonal = nn.initializers.zeros, nn.initializers.orthogonal()
        # The paper has one series per contract: here a blend, which starts as the first feature.
        series = window @ self.param("blend", lambda _: jnp.eye(features)[0])
        # The graph starts even and its free part moves slowly, or chance links drown true ones.
        query = series @ self.param("query", zeros, (bars, self.width)) / np.sqrt(bars)
        key = series @ self.param("key", orthogonal, (bars, self.width))
        logits = query @ key.T / np.sqrt(self.width)
        if self.lags:
            # One weight per lag learns "i repeats j" from every bar of the window at once.
            shifts = np.stack([np.eye(bars, k=-lag, dtype=np.float32) for lag in range(self.lags)])
            lagged = jnp.tensordot(self.param("lags", zeros, (self.lags,)), shifts, axes=1)
            logits += LAG_GAIN / bars * series @ lagged @ series.T
        return jax.nn.softmax(logits, where=mask)


class SpectralBlock(nn.Module):
    """The spatio-temporal module of section IV-D."""

    channels: int
    order: int
    taps: int

    @nn.compact
    def __call__(
        self, signal: Float[Array, "stocks window width"], graph: Graph
    ) -> Float[Array, "stocks window width"]:
        width, lecun = signal.shape[-1], nn.initializers.lecun_normal()
        return spectral_filter(
            signal,
            graph,
            self.param("graph_kernel", lecun, (self.order, width, self.channels)),
            self.param("time_kernel", lecun, (self.taps, 2, self.channels, 4 * width)),
            self.param("bias", nn.initializers.zeros, (4 * width,)),
        )


class Heads(nn.Module):
    """One shared layer, then a linear output for each task."""

    hidden: int
    tasks: tuple[str, ...]
    horizon: int

    @nn.compact
    def __call__(self, features: Features) -> dict[str, Array]:
        shared = nn.leaky_relu(nn.Dense(self.hidden, name="shared")(features))

        def head(name: str) -> Array:
            size = self.horizon if name == "score" else 1
            # Zero is "the price stays put", which is where training should start.
            output = nn.Dense(size, kernel_init=nn.initializers.zeros, name=name)(shared)
            return output if name == "score" else output[:, 0]

        return {name: head(name) for name in self.tasks}


def _live(window: Window, mask: Mask) -> Window:
    return jnp.where(mask[:, None, None], window, 0)
