"""What a strategy may know besides its scores. Whatever is as of a bar knows no later one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Int

from jaxstock.data.panel import Panel
from jaxstock.evaluation.cross_section import Grid
from jaxstock.portfolio.costs import Costs
from jaxstock.portfolio.market import Market, market_of
from jaxstock.portfolio.rules import Rules

# Trailing estimates look this many bars back.
WINDOW = 250


@dataclass(frozen=True, eq=False)
class Desk:
    """One market under one set of rules. The model and its baselines share it.

    Attributes:
        rows: The bar of each sample, ascending, from the earliest scores that there are.
        scored: Which symbols the model scored.
    """

    panel: Panel
    rows: Int[np.ndarray, " samples"]
    scored: Bool[np.ndarray, "samples stocks"]
    rules: Rules

    @classmethod
    def of(
        cls, panel: Panel, rows: Int[np.ndarray, " samples"], scores: Grid, rules: Rules, end: int
    ) -> "Desk":
        """Keep the bars from a window before the first score to `end`, which is included."""
        start = max(0, rows[0] - WINDOW - 1)
        panel, rows = panel.take(slice(start, end + 1)), rows - start
        return cls(panel, rows, np.isfinite(scores) & panel.in_universe[rows], rules)

    @cached_property
    def market(self) -> Market:
        return market_of(self.panel, self.rules)

    def usable(self, scores: Grid) -> Grid:
        """The scores without those of halted symbols and of non-members."""
        allowed = self.panel.in_universe[self.rows] & ~self.market.halted[self.rows]
        return np.where(allowed & np.isfinite(scores), scores, np.nan)

    def costs(self, sample: int, money: float) -> Costs:
        """The costs of trading on a sample's scores, for a portfolio that is worth `money`."""
        return Costs(self.rules.buy, self.rules.sell)
