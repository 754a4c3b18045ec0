"""Hermes's options, and the order of its stages."""

from typing import Any, ClassVar

import flax.linen as nn
import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array, Float

from jaxstock.config import Config
from jaxstock.config.fields import options
from jaxstock.data.samples import Inputs
from jaxstock.errors import require, require_positive
from jaxstock.models.baselines.mlp import MLP
from jaxstock.models.hermes.identities import KnowingScale, ResidualFusion, Roster
from jaxstock.models.hermes.pairs import pair_table
from jaxstock.models.hermes.stages import Fusion, Groups, Mask, Scale, Window
from jaxstock.models.market_gate import MarketGate
from jaxstock.models.protocol import State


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
        identities: Learn which group leads which, and at what lag, and keep the groups apart in
            the fusion. False is the paper's literal form, which cannot.
        lags: With identities, how far back a leader is heard, in each scale's own steps.
        market_gate: Let the market's state turn each feature up or down, as in MASTER.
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
    identities: bool = False
    lags: int = 4
    market_gate: bool = False

    defaults: ClassVar[dict[str, Any]] = {"data.window": 4, "rank": {"train.average_epochs": 4.0}}

    def __post_init__(self) -> None:
        defaults = dict(self.defaults)
        if self.identities:
            # The neutral target leaves out most of the very moves that a leader foretells.
            defaults["rank"] = {**defaults.get("rank", {}), "data.target": "zscore"}
            defaults["data.window"] = max(self.lags * max(self.strides, default=1), 1)
        if self.market_gate:
            # Scaling each bar across its stocks would erase the market's state.
            defaults["data.scaling"] = "train"
        object.__setattr__(self, "defaults", defaults)
        super().__post_init__()

    def __call__(self, window: Window, mask: Mask, groups: Groups) -> Float[Array, " stocks"]:
        window = self.gate(window, mask) if self.market_gate else window
        live = mask @ groups > 0
        views = [scale.encoder(window, mask, groups) for scale in self.scales]
        edges = [s.aggregate(view, live) for s, view in zip(self.scales, views, strict=True)]
        if self.fusion and self.multi_scale:
            edges = self.fuser(edges, live)
        stages = zip(self.scales, views, edges, strict=True)
        scores = sum((scale.predict(view, e, groups) for scale, view, e in stages), jnp.zeros(()))
        return scores + self.newest(window, mask, groups) if self.skip and self.shortcut else scores

    def setup(self) -> None:
        kept = list(zip(self.strides, self.patches, strict=True))[: None if self.multi_scale else 1]
        shared = (self.hidden, self.width, self.lead_lag, self.skip)
        self.scales = [
            KnowingScale(stride, self.lags, *shared, self._roster())
            if self.identities
            else Scale(stride, patch, *shared)
            for stride, patch in kept
        ]
        self.fuser = ResidualFusion() if self.identities else Fusion()
        self.gate = MarketGate()
        self.newest = MLP((2 * self.width, self.width))

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "Hermes":
        require_positive(self, "model", "hidden", "width", "lags")
        require(len(self.strides) == len(self.patches), "model.patches", "one number per stride")
        require(min(self.strides + self.patches) > 0, "model.strides", "above 0, as must patches")
        longest = max(self.strides) if self.multi_scale else self.strides[0]
        require(inputs.window >= longest, "data.window", f"at least the longest stride, {longest}")
        if not (self.identities and self.lead_lag):
            return self
        roster = Roster.of(inputs.group_names, inputs.trained_groups)
        return _WithRoster(**options(self)).clone(roster=roster)

    @nn.nowrap
    def _roster(self) -> Roster | None:
        return None


class _WithRoster(Hermes):
    """Hermes in a run, which knows its groups by name and can say which lead which."""

    roster: Roster | None = None

    @nn.nowrap
    def _roster(self) -> Roster | None:
        return self.roster

    def explain(self, window: Window, mask: Mask, groups: Groups) -> dict[str, Array]:
        """Each scale's weights, [follower, lag, leader], under its stride."""
        steps = {scale.stride: window.shape[1] // scale.stride for scale in self.scales}
        return {str(s.stride): s.links(steps[s.stride], groups.shape[1]) for s in self.scales}

    @nn.nowrap
    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        return pair_table({int(stride): weights for stride, weights in learnt.items()}, inputs)
