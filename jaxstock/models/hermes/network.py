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
from jaxstock.kernels.signed_attention import clear_links
from jaxstock.models.baselines.mlp import MLP
from jaxstock.models.hermes.identities import Market, Roster
from jaxstock.models.hermes.literal import Fusion, Scale
from jaxstock.models.hermes.pairs import pair_table
from jaxstock.models.hermes.stages import Groups, Mask, Window
from jaxstock.models.market_gate import MarketGate
from jaxstock.models.protocol import State


class Hermes(nn.Module):
    """The network of the paper's Figure 2.

    Attributes:
        hidden: The number of channels that describe a stock at each time step (the paper's d).
        strides: The time scales, each as the number of bars that are merged into one step.
        patches: For each scale, the number of steps over which the paper's attention compares
            industries. It is used only if `identities` is false.
        width: The number of hidden units in each of the predictor's MLPs.
        multi_scale: Read the window at several time scales. If false, only the first is used.
        fusion: Let industries exchange information across scales (the Mahalanobis fusion).
        lead_lag: Let each industry attend to the recent past of the others.
        skip: Give a stock's own features a direct path to its score.
        shortcut: Add an MLP on the newest bar's features to that direct path. The paper has none.
        identities: Learn which industry leads which, and at what lag. If false, the network is the
            paper's literal one, which cannot.
        lags: With `identities`, the number of steps that each scale looks back. A window longer
            than this many of the longest stride gives more.
        market_gate: Let the state of the market turn each feature up or down, as in MASTER.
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
    identities: bool = True
    lags: int = 4
    market_gate: bool = False

    defaults: ClassVar[dict[str, Any]] = {"data.window": 4, "rank": {"train.average_epochs": 4.0}}
    before: ClassVar[dict[str, Any]] = {"identities": False}

    def __post_init__(self) -> None:
        defaults = dict(self.defaults)
        if self.identities:
            defaults["data.window"] = max((1, *(self.lags * stride for stride in self.strides)))
        if self.market_gate:
            # Scaling each bar across its stocks would erase the market's state.
            defaults["data.scaling"] = "train"
        object.__setattr__(self, "defaults", defaults)
        super().__post_init__()

    def __call__(self, window: Window, mask: Mask, groups: Groups) -> Float[Array, " stocks"]:
        window = self.gate(window, mask) if self.market_gate else window
        scores = (self.market if self.identities else self._literally)(window, mask, groups)
        return scores + self.newest(window, mask, groups) if self.skip and self.shortcut else scores

    def _literally(self, window: Window, mask: Mask, groups: Groups) -> Float[Array, " stocks"]:
        live = mask @ groups > 0
        views = [scale.encoder(window, mask, groups) for scale in self.scales]
        edges = [s.aggregate(view, live) for s, view in zip(self.scales, views, strict=True)]
        if self.fusion and self.multi_scale:
            edges = self.fuser(edges, live)
        stages = zip(self.scales, views, edges, strict=True)
        return sum((scale.predict(view, e, groups) for scale, view, e in stages), jnp.zeros(()))

    def setup(self) -> None:
        strides, sizes = self.strides[: None if self.multi_scale else 1], (self.hidden, self.width)
        parts = (self.lead_lag, self.fusion, self.skip)
        self.market = Market(strides, self.lags, *sizes, *parts, self._roster())
        self.scales = [
            Scale(stride, patch, *sizes, self.lead_lag, self.skip)
            for stride, patch in zip(strides, self.patches, strict=False)
        ]
        self.fuser = Fusion()
        self.gate = MarketGate()
        self.newest = MLP((2 * self.width, self.width))

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "Hermes":
        require_positive(self, "model", "hidden", "width", "lags")
        paired = self.identities or len(self.strides) == len(self.patches)
        require(paired, "model.patches", "one number per stride")
        require(len(self.strides) > 0, "model.strides", "at least one number")
        require(min(self.strides + self.patches) > 0, "model.strides", "above 0, as must patches")
        longest = max(self.strides) if self.multi_scale else self.strides[0]
        require(inputs.window >= longest, "data.window", f"at least the longest stride, {longest}")
        if not (self.identities and self.lead_lag):
            return self
        roster = Roster.of(inputs.group_names, inputs.trained_groups)
        return _WithRoster(**options(self)).clone(roster=roster)

    @nn.nowrap
    def unused(self) -> dict[str, str]:
        if self.identities:
            return {"patches": "only the paper's attention has them; see --model.identities"}
        return {"lags": "the paper's attention knows no lags; see --model.identities"}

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
        evidence = self.variables["params"]["market"]["links"]["evidence"]
        return {str(s): clear_links(of) for s, of in zip(self.strides, evidence, strict=False)}

    @nn.nowrap
    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        return pair_table({int(stride): weights for stride, weights in learnt.items()}, inputs)
