"""HCGNN's stages: the graph, a spectral block, and the heads."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxstock.kernels.linear import linear
from jaxstock.kernels.spectral import spectral_filter

Window = Float[Array, "stocks window features"]
Mask = Bool[Array, " stocks"]
Graph = Float[Array, "stocks stocks"]
Signal = Float[Array, "stocks window width"]

# Lets a lag's weight make a sharp graph within a few hundred of Adam's small steps.
LAG_GAIN = 16.0


class AttentionGraph(nn.Module):
    """Eq. 8, from one window alone. Row i says whom contract i listens to.

    With x_i the series of contract i, the graph is a softmax over the live j of

        (x_i Q) · (x_j K) / √(bars · width) + LAG_GAIN · Σ_l w_l mean_t(x_i[t] x_j[t - l])

    Both terms are bilinear in the two series, so one matrix of bars by bars holds them.
    """

    width: int
    lags: int

    @nn.compact
    def __call__(self, window: Window, mask: Mask) -> Graph:
        _, bars, features = window.shape
        zeros, orthogonal = nn.initializers.zeros, nn.initializers.orthogonal()
        # The paper has one series per contract: here a blend, which starts as the first feature.
        series = window @ self.param("blend", lambda _: jnp.eye(features)[0])
        # The graph starts even and its free part moves slowly, or chance links drown true ones.
        query = self.param("query", zeros, (bars, self.width))
        key = self.param("key", orthogonal, (bars, self.width))
        form = query @ key.T / (bars * self.width) ** 0.5
        if self.lags:
            # One weight per lag learns "i repeats j" from every bar of the window at once.
            shifts = np.stack(
                [np.eye(bars, k=-lag, dtype=series.dtype) for lag in range(self.lags)]
            )
            lagged = jnp.tensordot(self.param("lags", zeros, (self.lags,)), shifts, axes=1)
            form += LAG_GAIN / bars * lagged
        return jax.nn.softmax(series @ form @ series.T, where=mask)


class SpectralBlock(nn.Module):
    """The spatio-temporal module of section IV-D."""

    channels: int
    order: int
    taps: int

    @nn.compact
    def __call__(self, signal: Signal, graph: Graph) -> Signal:
        width, lecun = signal.shape[-1], nn.initializers.lecun_normal()
        return spectral_filter(
            signal,
            graph,
            self.param("graph_kernel", lecun, (self.order, width, self.channels)),
            self.param("time_kernel", lecun, (self.taps, 2, self.channels, 4 * width)),
            self.param("bias", nn.initializers.zeros, (4 * width,)),
        )


class Heads(nn.Module):
    """For one contract: a shared layer, then a linear output for each task."""

    hidden: int
    tasks: tuple[str, ...]
    horizon: int

    @nn.compact
    def __call__(self, features: Float[Array, " hidden"]) -> dict[str, Array]:
        shared = nn.leaky_relu(nn.Dense(self.hidden, dot_general=linear, name="shared")(features))

        def head(name: str) -> Array:
            size = self.horizon if name == "score" else 1
            # Zero is "the price stays put", which is where training should start.
            zeros = nn.initializers.zeros
            output = nn.Dense(size, kernel_init=zeros, dot_general=linear, name=name)(shared)
            return output if name == "score" else output[0]

        return {name: head(name) for name in self.tasks}
