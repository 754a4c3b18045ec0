"""The default stages of Hermes, which tell one group from another, and one lag from another."""

from collections.abc import Sequence
from dataclasses import dataclass

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxstock.kernels.folding import View, rectified_sums
from jaxstock.kernels.forms import giving_way_to
from jaxstock.kernels.fusion import fuse
from jaxstock.kernels.hyperedges import member_sum
from jaxstock.kernels.signed_attention import clear_links, follow_leaders
from jaxstock.kernels.strided import projected_means
from jaxstock.models.hermes.stages import Groups, Live, Mask, Window, hypergraph, mixer

Edges = Float[Array, "scales groups steps*hidden"]


@dataclass(frozen=True)
class Roster:
    """Each group's place among the `known` groups of training; `known` itself for a new one."""

    places: tuple[int, ...]
    known: int

    @classmethod
    def of(cls, names: Sequence[str], trained: Sequence[str]) -> "Roster":
        place = {name: i for i, name in enumerate(trained or names)}
        return cls(tuple(place.get(name, len(place)) for name in names), len(place))


class Market(nn.Module):
    """Every scale has as many steps as the coarsest, so a finer one sees only the newer bars.

    A window that is too short for `lags` steps is filled up with zeros, the features' mean.
    """

    strides: tuple[int, ...]
    lags: int
    hidden: int
    width: int
    lead_lag: bool
    fusion: bool
    skip: bool
    roster: Roster | None

    @nn.compact
    def __call__(self, window: Window, mask: Mask, groups: Groups) -> Float[Array, " stocks"]:
        live, lacking = mask @ groups > 0, max(self.lags * max(self.strides) - window.shape[1], 0)
        window = jnp.pad(window, ((0, 0), (lacking, 0), (0, 0)))
        shape = (len(self.strides), window.shape[2], self.hidden)
        projections = self.param("projections", nn.initializers.lecun_normal(batch_axis=0), shape)
        sampled = down_sample(window, projections, self.strides)
        encoder = _each_scale(Encoder, (0, 0, None, None))(self.width * self.skip, name="encoder")
        views, own = encoder(sampled, jnp.array(self.strides), mask, groups)
        edges = views.edges.swapaxes(1, 2).reshape(len(self.strides), len(live), -1)
        direct = jnp.zeros(len(live))
        if self.lead_lag:
            coming = Links(self.roster, name="links")(views.unmixed, live)
            edges = jnp.concatenate([edges, coming], axis=-1)
            # Behind the head alone, which starts silent, the links would get no steady gradient.
            direct = nn.Dense(1, use_bias=False, name="foretold")(jnp.hstack(coming))[:, 0]
        if self.fusion and len(self.strides) > 1:
            edges += Fusion(self.hidden, name="fuser")(edges, live)
        heard = _each_scale(GroupHead, 0)(self.width, name="head")(edges)
        # A stock gets the whole of its group's score, or the mean of its several groups'.
        received = member_sum((direct + heard.sum(axis=0))[:, None], groups)[:, 0]
        return own.sum(axis=0) + received / jnp.maximum(groups.sum(axis=1), 1)


def _each_scale(stage: type[nn.Module], axes: int | tuple[int | None, ...]) -> type[nn.Module]:
    return nn.vmap(stage, {"params": 0}, {"params": True}, axes)


@giving_way_to(projected_means)
def down_sample(
    window: Window, projections: Float[Array, "scales features hidden"], strides: tuple[int, ...]
) -> Float[Array, "scales stocks steps hidden"]:
    """A step is the projected mean of `stride` bars (eq. 2). The last one ends on the newest."""
    steps = window.shape[1] // max(strides)

    def of_stock(bars: Float[Array, "window features"]) -> Float[Array, "scales steps hidden"]:
        means = [bars[-steps * s :].reshape(steps, s, -1).mean(axis=1) for s in strides]
        return jnp.stack(means) @ projections

    return jax.vmap(of_stock, out_axes=1)(window)


class Encoder(nn.Module):
    """One scale's groups, and each stock's score by the skip path (eq. 3-8 and 22)."""

    width: int

    @nn.compact
    def __call__(
        self, steps: Float[Array, "stocks steps hidden"], stride: Array, mask: Mask, groups: Groups
    ) -> tuple[View, Float[Array, " stocks"]]:
        _, length, hidden = steps.shape
        view = hypergraph(mixer(self, length, hidden, self.width, stride), steps, mask, groups)
        if not self.width:
            return view, jnp.zeros(len(mask))
        output = self.param("output", nn.initializers.normal(self.width**-0.5), (self.width,))
        return view, own_scores(view.own, output)


@giving_way_to(rectified_sums)
def own_scores(
    hidden: Float[Array, "stocks width"], weights: Float[Array, " width"]
) -> Float[Array, " stocks"]:
    return jax.vmap(lambda of_stock: nn.relu(of_stock) @ weights)(hidden)


class Links(nn.Module):
    """Each group's next step at each scale, as its leaders foretell it.

    There is a weight for each scale, follower, lag and leader. A group that the roster lacks
    neither leads nor follows. Without a roster, a group's identity is its column of `groups`.
    """

    roster: Roster | None

    @nn.compact
    def __call__(
        self, edges: Float[Array, "scales steps groups hidden"], live: Live
    ) -> Float[Array, "scales groups hidden"]:
        roster = self.roster or Roster(tuple(range(len(live))), len(live))
        shape = (len(edges), roster.known, edges.shape[1], roster.known)
        weights = jax.vmap(clear_links)(self.param("evidence", nn.initializers.zeros, shape))
        follow = jax.vmap(follow_leaders, (0, 0, None))
        if roster.places == tuple(range(roster.known)):
            return follow(edges, weights, live)
        placed = jnp.asarray(np.equal.outer(range(roster.known), roster.places))
        return placed.T @ follow(placed @ edges, weights, (placed & live).any(axis=1))


class Fusion(nn.Module):
    """What each group hears in one graph of all scales' groups (eq. 15-19). It starts at zero."""

    hidden: int

    @nn.compact
    def __call__(self, edges: Edges, live: Live) -> Edges:
        scales, _, size = edges.shape
        nodes = _each_scale(nn.Dense, 0)(self.hidden, name="node")(edges).reshape(
            1, -1, self.hidden
        )
        factor = self.param("factor", lambda key: jnp.eye(self.hidden))
        fused = fuse(nodes, factor, jnp.tile(live, scales)).reshape(scales, -1, self.hidden)
        back = _each_scale(nn.Dense, 0)(size, False, kernel_init=nn.initializers.zeros, name="back")
        return jnp.asarray(back(fused))


class GroupHead(nn.Module):
    """The groups' scores at one scale (eq. 21). They start near zero, and must earn their say."""

    width: int

    @nn.compact
    def __call__(self, edges: Float[Array, "groups steps*hidden"]) -> Float[Array, " groups"]:
        hidden = nn.relu(nn.Dense(self.width, name="hidden")(edges))
        quiet = nn.Dense(1, False, kernel_init=nn.initializers.normal(0.01), name="output")
        return quiet(hidden)[:, 0]
