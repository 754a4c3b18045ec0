"""What a strategy may know besides its scores. Whatever is as of a bar knows no later one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.data.excerpts import excerpt
from jaxstock.data.features.trailing import Field, last_return
from jaxstock.data.panel import Panel
from jaxstock.evaluation.cross_section import Grid
from jaxstock.portfolio.costs import Costs
from jaxstock.portfolio.liquidity import Liquidity, estimate_liquidity, spread_evidence
from jaxstock.portfolio.market import Market, market_of
from jaxstock.portfolio.risk import Risk, estimate_risk
from jaxstock.portfolio.rules import Rules

# Trailing estimates look this many bars back.
WINDOW = 250
# They are renewed after the time of this many bars: every four weeks, for daily bars.
RENEWAL = 28
# The bars of prices before the first score that can matter.
PRICE_HISTORY = WINDOW + RENEWAL + 2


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
        start = max(0, rows[0] - PRICE_HISTORY)
        panel, rows = panel.take(slice(start, end + 1)), rows - start
        return cls(panel, rows, np.isfinite(scores) & panel.in_universe[rows], rules)

    @cached_property
    def market(self) -> Market:
        return market_of(self.panel, self.rules)

    @cached_property
    def returns(self) -> Field:
        """From close to close. NaN on a halted bar."""
        return np.where(self.market.halted, np.nan, last_return(self.panel.price))

    @cached_property
    def payoffs(self) -> Field:
        """The return from each fill to the next, on the bar by whose close it is known."""
        if self.rules.fill == "next_open":
            return last_return(np.where(self.market.halted, np.nan, self.panel.adjusted("open")))
        return self.returns

    @cached_property
    def benchmark(self) -> np.ndarray | None:
        """The benchmark's returns: 0 where it skips a date, and NaN outside its own span."""
        if (closes := self.panel.benchmark) is None:
            return None
        closes = closes.where(closes > 0).ffill(limit_area="inside")
        return np.asarray(closes / closes.shift() - 1)

    @cached_property
    def group_names(self) -> list[str]:
        return sorted({name for own in self.panel.groups.values() for name in own})

    @cached_property
    def groups(self) -> Float[np.ndarray, "groups stocks"]:
        """1 where a symbol is in a group."""
        own = [self.panel.groups.get(symbol, ()) for symbol in self.panel.symbols]
        return np.array([[name in names for names in own] for name in self.group_names], float)

    def usable(self, scores: Grid) -> Grid:
        """The scores without those of halted symbols and of non-members."""
        allowed = self.panel.in_universe[self.rows] & ~self.market.halted[self.rows]
        return np.where(allowed & np.isfinite(scores), scores, np.nan)

    def risk(self, sample: int) -> Risk:
        return self._risks[self.renewed[sample]]

    def liquidity(self, sample: int) -> Liquidity:
        if (bar := self.renewed[sample]) not in self._liquidities:
            self._liquidities.update(self._liquidities_from(bar))
        return self._liquidities[bar]

    def costs(self, sample: int, money: float) -> Costs:
        """The costs of trading on a sample's scores, for a portfolio that is worth `money`."""
        rules = self.rules
        return self.estimate(sample, money) if rules.estimated else Costs(rules.buy, rules.sell)

    def estimate(self, sample: int, money: float) -> Costs:
        """The estimated costs, whichever kind the rules charge."""
        liquidity, (buy, sell) = self.liquidity(sample), self.rules.fees
        half = self.rules.cost if np.isnan(liquidity.spread[0]) else liquidity.spread / 2
        impact = None if np.isnan(liquidity.impact[0]) else liquidity.impact * np.sqrt(money)
        return Costs(buy + half, sell + half, impact)

    @cached_property
    def renewed(self) -> list[int]:
        """The bar as of which each sample's estimates are made.

        That goes by the calendar, so that orders and a backtest agree wherever their prices start.
        While the history is short, it is the sample's own bar.
        """
        period = self.panel.dates.asi8 // (RENEWAL * self.rules.bar_size.value)
        first = np.searchsorted(period, period[self.rows])
        return list(np.where(first < RENEWAL, self.rows, first).tolist())

    @cached_property
    def _risks(self) -> dict[int, Risk]:
        index, year = self.benchmark, self.rules.bars_per_year
        return {
            bar: estimate_risk(
                self.returns[window], members, None if index is None else index[window], year
            )
            for bar, window, members in self._windows
        }

    @cached_property
    def _liquidities(self) -> dict[int, Liquidity]:
        return {}

    def _liquidities_from(self, first: int) -> dict[int, Liquidity]:
        """Those of this renewal and the later ones. Orders need only the last."""
        start = max(0, first - WINDOW)
        panel = excerpt(self.panel, slice(start, None), np.arange(len(self.panel.symbols)))
        evidence, returns = spread_evidence(panel), self.returns[start:]
        close, volume = panel["close"], panel.fields.get("volume", np.zeros(panel.shape))
        found = {}
        for bar, window, members in self._windows:
            if bar >= first and bar not in self._liquidities:
                own = slice(window.start - start, window.stop - start)
                found[bar] = estimate_liquidity(
                    evidence[:, own], close[own], volume[own], returns[own], members
                )
        return found

    @cached_property
    def _windows(self) -> list[tuple[int, slice, Bool[np.ndarray, " stocks"]]]:
        """Each renewal's bar, the bars that it looks at, and the members that still have prices."""
        members = self.panel.in_universe & ~self.market.gone & (self.market.marks > 0)
        return [
            (bar, slice(max(0, bar + 1 - WINDOW), bar + 1), members[bar])
            for bar in sorted(set(self.renewed))
        ]
