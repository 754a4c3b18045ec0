"""Hermes: a multi-scale hypergraph of industries, with lead-lag between them."""

from typing import Any, ClassVar, NamedTuple

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from jaxstock.config import Config
from jaxstock.data.samples import Inputs
from jaxstock.errors import require, require_positive
from jaxstock.kernels.fusion import fuse
from jaxstock.kernels.hyperedges import pool, spread
from jaxstock.kernels.moving_aggregation import lead_lag_weights, moving_aggregation
from jaxstock.kernels.strided import strided_convolution
from jaxstock.models.baselines.mlp import MLP
from jaxstock.models.protocol import State

Window = Float[Array, "stocks window features"]
Mask = Bool[Array, " stocks"]
Groups = Float[Array, "stocks groups"]
Edges = Float[Array, "steps groups hidden"]


class View(NamedTuple):
    """The market at one scale: its groups, the stocks' weights in them, and each one's own say."""

    edges: Edges
    incidence: tuple[Float[Array, " stocks"], Float[Array, " groups"]]
    own: Float[Array, "stocks width"]


class Hermes(nn.Module):
    """The network of the paper's Figure 2.

    Attributes:
        hidden: Channels per time step (the paper's d).
        strides: Bars that each scale merges into one step.
        patches: Each scale's lead-lag window, in its own steps.
        width: Hidden units of the predictor's two MLPs.
        multi_scale: False keeps only the first scale, and so no fusion.
        fusion: False leaves out the Mahalanobis fusion between scales.
        lead_lag: False leaves out the moving aggregation.
        skip: False leaves out the path from a stock's own features to its score.
        shortcut: That path also has an MLP on the newest bar's features. The paper's has none.
    """

    hidden: int = 8
    strides: tuple[int, ...] = (1, 2, 4)
    patches: tuple[int, ...] = (2, 2, 2)
    width: int = 32
    multi_scale: bool = True
    fusion: bool = True
    lead_lag: bool = True
    skip: bool = True
    shortcut: bool = True

    defaults: ClassVar[dict[str, Any]] = {"data.window": 4, "rank": {"train.average_epochs": 4.0}}

    def __call__(self, window: Window, mask: Mask, groups: Groups) -> Float[Array, " stocks"]:
        live = mask @ groups > 0
        views = [scale.encoder(window, mask, groups) for scale in self.scales]
        edges = [s.aggregate(view.edges, live) for s, view in zip(self.scales, views, strict=True)]
        if self.fusion and self.multi_scale:
            edges = self.fuser(edges, live)
        stages = zip(self.scales, views, edges, strict=True)
        scores = sum((scale.predict(view, e, groups) for scale, view, e in stages), jnp.zeros(()))
        return scores + self.newest(window, mask, groups) if self.skip and self.shortcut else scores

    def setup(self) -> None:
        kept = list(zip(self.strides, self.patches, strict=True))[: None if self.multi_scale else 1]
        shared = (self.hidden, self.width, self.lead_lag, self.skip)
        self.scales = [Scale(stride, patch, *shared) for stride, patch in kept]
        self.fuser = Fusion()
        self.newest = MLP((2 * self.width, self.width))

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "Hermes":
        require_positive(self, "model", "hidden", "width")
        require(len(self.strides) == len(self.patches), "model.patches", "one number per stride")
        require(min(self.strides + self.patches) > 0, "model.strides", "above 0, as must patches")
        longest = max(self.strides) if self.multi_scale else self.strides[0]
        require(inputs.window >= longest, "data.window", f"at least the longest stride, {longest}")
        return self

    def explain(self, window: Window, mask: Mask, groups: Groups) -> dict[str, Array]:
        """The finest scale's attention, [follower, lag, leader], as a multiple of an even share."""
        scale, live = self.scales[0], mask @ groups > 0
        edges = scale.encoder(window, mask, groups).edges
        weights = lead_lag_weights(edges, live, min(scale.patch, len(edges))).mean(axis=0)
        even = 1 / (live.sum() * weights.shape[1])
        return {
            "attention": weights[:, ::-1] * live[:, None, None] / even,
            "members": mask @ groups,
        }

    @nn.nowrap
    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        # A group of one or two is a stock's own noise, whose large swings draw attention.
        enough = learnt["members"] >= min(3, learnt["members"].max())
        pairs = np.outer(enough, enough) & ~np.eye(len(enough), dtype=bool)
        lagged = learnt["attention"][:, 1:]
        if not (self.lead_lag and pairs.any() and lagged.size):
            return {}
        follower, leader = np.nonzero(pairs)
        names = np.array(inputs.group_names)
        table = pd.DataFrame(
            {
                "leader": names[leader],
                "follower": names[follower],
                "lag in bars": (1 + lagged.argmax(axis=1)[pairs]) * self.strides[0],
                "attention": lagged.max(axis=1)[pairs],
            }
        )
        caption = (
            "The strongest lead-lag pairs, one for each leader: attention on its earlier bars, on "
            "a sample of validation dates, where 1 is an even share. It shows where the model "
            "looks, and proves no cause."
        )
        strongest = table.sort_values("attention", ascending=False).drop_duplicates("leader")
        return {caption: strongest.head(10).set_index("leader")}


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

    def aggregate(self, edges: Edges, live: Bool[Array, " groups"]) -> Edges:
        """Eq. 9-14."""
        return edges + self.aggregation(edges, live) if self.lead_lag else edges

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
        edges = jnp.einsum("st,kth->skh", mixing, means.reshape(-1, *shift.shape)) + shift[:, None]
        return View(jnp.where(share[:, None] > 0, edges, 0), (own, share), read[:, 1:])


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
    def __call__(self, edges: Edges, live: Bool[Array, " groups"]) -> Edges:
        gathered = moving_aggregation(edges, live, min(self.patch, len(edges)))
        return _along_time(nn.Dense(len(edges)), gathered)


class Fusion(nn.Module):
    """Every scale's groups as one graph per time step (eq. 15-19)."""

    @nn.compact
    def __call__(self, scales: list[Edges], live: Bool[Array, " groups"]) -> list[Edges]:
        steps, _, hidden = max(edges.shape for edges in scales)
        joined = jnp.concatenate([_along_time(nn.Dense(steps), edges) for edges in scales], axis=1)
        factor = self.param("factor", lambda key: jnp.eye(hidden))
        fused = nn.Dense(hidden, use_bias=False)(fuse(joined, factor, jnp.tile(live, len(scales))))
        return jnp.split(fused, len(scales), axis=1)


def _along_time(layer: nn.Dense, edges: Edges) -> Edges:
    return jnp.moveaxis(layer(jnp.moveaxis(edges, 0, -1)), -1, 0)
