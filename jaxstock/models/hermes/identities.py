"""The stages that let Hermes tell one group from another, and one lag from another."""

from collections.abc import Sequence
from dataclasses import dataclass

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxstock.kernels.hyperedges import member_sum
from jaxstock.kernels.signed_attention import Links, follow_leaders, signed_softmax
from jaxstock.models.hermes.stages import Edges, Fusion, Groups, Live, Scale, View, along_time

# A logit must travel several units, where another weight travels a fraction of one.
PACE = 4.0


@dataclass(frozen=True)
class Roster:
    """Each group's place among the `known` groups of training; `known` itself for a new one."""

    places: tuple[int, ...]
    known: int

    @classmethod
    def of(cls, names: Sequence[str], trained: Sequence[str]) -> "Roster":
        place = {name: i for i, name in enumerate(trained or names)}
        return cls(tuple(place.get(name, len(place)) for name in names), len(place))


class LinkTable(nn.Module):
    """A weight for each follower, lag and leader. A new group neither leads nor follows.

    Without a roster, a group's identity is its column of `groups`.
    """

    lags: int
    roster: Roster | None

    @nn.compact
    def __call__(self, steps: int, groups: int) -> Links:
        roster = self.roster or Roster(tuple(range(groups)), groups)
        shape = (roster.known, min(self.lags, steps), roster.known)
        weights = signed_softmax(PACE * self.param("logits", nn.initializers.zeros, shape))
        if roster.places == tuple(range(roster.known)):
            return weights
        places = np.array(roster.places)
        return jnp.pad(weights, ((0, 1), (0, 0), (0, 1)))[places][:, :, places]


class KnowingScale(Scale):
    """A scale whose groups know their leaders, whom they hear for `patch` steps."""

    roster: Roster | None = None

    def setup(self) -> None:
        super().setup()
        self.links = LinkTable(self.patch, self.roster)
        self.foretold = nn.Dense(1, use_bias=False)

    def aggregate(self, view: View, live: Live) -> Edges:
        """The groups, with one step more: the next, as each group's leaders foretell it."""
        if not self.lead_lag:
            return view.edges
        coming = follow_leaders(view.unmixed, self.links(len(view.edges), len(live)), live)
        return jnp.concatenate([view.edges, coming[None]])

    def predict(self, view: View, edges: Edges, groups: Groups) -> Float[Array, " stocks"]:
        """A stock gets the whole of its group's message, or the mean of its several groups'.

        The foretold step also goes straight to the score: behind the head, which starts silent,
        the links would get no steady gradient.
        """
        sent = self.group_hidden(edges.swapaxes(0, 1).reshape(edges.shape[1], -1))
        direct = self.foretold(edges[-1]) if self.lead_lag else jnp.zeros_like(sent[:, :1])
        received = member_sum(jnp.hstack([direct, sent]), groups)
        received /= jnp.maximum(groups.sum(axis=1, keepdims=True), 1)
        return received[:, 0] + self.head(received[:, 1:], view.own)


class ResidualFusion(nn.Module):
    """Each scale's groups as they were, plus a map of the fused ones that starts at zero."""

    @nn.compact
    def __call__(self, scales: list[Edges], live: Live) -> list[Edges]:
        return [
            edges + along_time(nn.Dense(len(edges), kernel_init=nn.initializers.zeros), fused)
            for edges, fused in zip(scales, Fusion(name="graph")(scales, live), strict=True)
        ]
