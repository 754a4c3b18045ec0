"""The stages of Hermes as its paper gives them, with no identity for a group or a lag."""

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstock.kernels.folding import Edges, View
from jaxstock.kernels.fusion import fuse
from jaxstock.kernels.hyperedges import spread
from jaxstock.kernels.moving_aggregation import moving_aggregation
from jaxstock.kernels.strided import strided_convolution
from jaxstock.models.hermes.stages import Groups, Live, Mask, Window, hypergraph, mixer


class Scale(nn.Module):
    """Everything that the paper does separately for each scale."""

    stride: int
    patch: int
    hidden: int
    width: int
    lead_lag: bool
    skip: bool

    def setup(self) -> None:
        self.encoder = Encoder(self.stride, self.hidden, self.width * self.skip)
        self.aggregation = MovingAggregation(self.patch)
        self.group_hidden = nn.Dense(self.width, use_bias=False)
        self.head = nn.vmap(Head, {"params": None}, {"params": False})(self.skip)

    def aggregate(self, view: View, live: Live) -> Edges:
        """The groups, plus what each takes from the recent patches of all (eq. 9-14)."""
        return view.edges + self.aggregation(view.edges, live) if self.lead_lag else view.edges

    def predict(self, view: View, edges: Edges, groups: Groups) -> Float[Array, " stocks"]:
        """Eq. 20-22. The first layer is linear, so it runs on the groups before they are spread."""
        sent = self.group_hidden(edges.swapaxes(0, 1).reshape(edges.shape[1], -1))
        return jnp.asarray(self.head(spread(sent, *view.incidence, groups), view.own))


class Encoder(nn.Module):
    """Down-sampling and projection, then the causal mixing and the hypergraph (eq. 2-8)."""

    stride: int
    hidden: int
    width: int

    @nn.compact
    def __call__(self, window: Window, mask: Mask, groups: Groups) -> View:
        (_, length, features), init = window.shape, nn.initializers.lecun_normal()
        convolution = self.param("convolution", init, (self.stride * features, features))
        projection = self.param("projection", init, (features, self.hidden))
        weights = mixer(self, length // self.stride, self.hidden, self.width, self.stride)
        steps = strided_convolution(window, convolution @ projection)
        return hypergraph(weights, steps, mask, groups)


class Head(nn.Module):
    """One stock's score, from the hidden layers of its groups' path and of its own (eq. 21-22)."""

    skip: bool

    @nn.compact
    def __call__(self, received: Float[Array, " width"], own: Float[Array, " width"]) -> Array:
        bias = self.param("bias", nn.initializers.zeros, received.shape)
        # The groups' path starts silent, and has to earn its say.
        quiet = nn.Dense(1, use_bias=False, kernel_init=nn.initializers.normal(0.01), name="groups")
        score = quiet(nn.relu(received + bias))
        return (score + nn.Dense(1, name="own")(nn.relu(own)) if self.skip else score)[0]


class MovingAggregation(nn.Module):
    """What each group takes from the recent patches of all groups, at its own length (eq. 9-14)."""

    patch: int

    @nn.compact
    def __call__(self, edges: Edges, live: Live) -> Edges:
        gathered = moving_aggregation(edges, live, min(self.patch, len(edges)))
        return along_time(nn.Dense(len(edges)), gathered)


class Fusion(nn.Module):
    """Every scale's groups as one graph per time step (eq. 15-19)."""

    @nn.compact
    def __call__(self, scales: list[Edges], live: Live) -> list[Edges]:
        steps, _, hidden = max(edges.shape for edges in scales)
        joined = jnp.concatenate([along_time(nn.Dense(steps), edges) for edges in scales], axis=1)
        factor = self.param("factor", lambda key: jnp.eye(hidden))
        fused = nn.Dense(hidden, use_bias=False)(fuse(joined, factor, jnp.tile(live, len(scales))))
        return jnp.split(fused, len(scales), axis=1)


def along_time(layer: nn.Dense, edges: Edges) -> Edges:
    return jnp.moveaxis(layer(jnp.moveaxis(edges, 0, -1)), -1, 0)
