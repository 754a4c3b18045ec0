"""The stages of Hermes, as its paper gives them."""

from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.kernels.fusion import fuse
from jaxstock.kernels.hyperedges import pool, spread
from jaxstock.kernels.moving_aggregation import moving_aggregation
from jaxstock.kernels.strided import strided_convolution

Window = Float[Array, "stocks window features"]
Mask = Bool[Array, " stocks"]
Live = Bool[Array, " groups"]
Groups = Float[Array, "stocks groups"]
Edges = Float[Array, "steps groups hidden"]


class View(NamedTuple):
    """The market at one scale: its groups, the stocks' weights in them, and each one's own say.

    `unmixed` is `edges` before the causal mixing, when each step still holds its own bars alone.
    """

    edges: Edges
    unmixed: Edges
    incidence: tuple[Float[Array, " stocks"], Float[Array, " groups"]]
    own: Float[Array, "stocks width"]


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
    """Down-sampling, causal mixing, projection and the adaptive hypergraph (eq. 2-8).

    The causal mixing is linear, and so is all that reads its result: the hypergraph's scores, the
    groups' means, and the skip path's first layer. So it is applied to the few groups and folded
    into those layers' weights, and never run on every stock.
    """

    stride: int
    hidden: int
    width: int

    @nn.compact
    def __call__(self, window: Window, mask: Mask, groups: Groups) -> View:
        stocks, length, features = window.shape
        steps, init, zeros = (
            length // self.stride,
            nn.initializers.lecun_normal(),
            nn.initializers.zeros,
        )
        convolution = self.param("convolution", init, (self.stride * features, features))
        projection = self.param("projection", init, (features, self.hidden))
        mixing = jnp.tril(self.param("mixing", _favour_recent, steps, self.stride))
        shift = self.param("shift", zeros, (steps, self.hidden))
        # Column 0 gives the score of eq. 7, and the others the skip path's hidden layer.
        kernel = self.param("kernel", init, (shift.size, 1 + self.width))
        bias = self.param("bias", zeros, (1 + self.width,))

        nodes = strided_convolution(window, convolution @ projection).reshape(stocks, -1)
        folded = (mixing.T @ kernel.reshape(steps, -1)).reshape(kernel.shape)
        read = nodes @ folded + (shift.ravel() @ kernel + bias)
        means, own, share = pool(nodes, read[:, 0], mask, groups)
        means = means.reshape(-1, *shift.shape)
        edges = jnp.einsum("st,kth->skh", mixing, means) + shift[:, None]
        edges = jnp.where(share[:, None] > 0, edges, 0)
        return View(edges, means.swapaxes(0, 1), (own, share), read[:, 1:])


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


def _favour_recent(key: Array, steps: int, stride: int) -> Float[Array, "steps steps"]:
    """Start with older bars turned down: they hold as much noise as the newest, and less signal."""
    return jnp.diag(1 / (1 + stride * jnp.arange(steps - 1, -1, -1.0)) / stride)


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
