"""Whether a backtest paid: against what it must beat, and at the costs it would really have had."""

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from jaxstock.data.tradability import apparent_limit
from jaxstock.evaluation.cross_section import ratio
from jaxstock.evaluation.significance import Estimate, information_ratio, mean_test
from jaxstock.portfolio.backtest import Backtest
from jaxstock.portfolio.capacity import Bill, estimated_bill
from jaxstock.portfolio.performance import ratio_interval
from jaxstock.portfolio.trading import equal_weights

# A bootstrap of fewer returns than this says little.
FEWEST_BARS = 10


@dataclass(frozen=True, eq=False)
class Profit:
    """A long-only portfolio rises with the market, which is no credit to the scores.

    So it must beat the benchmark, or without one, all scored symbols held equally.
    """

    backtest: Backtest

    @cached_property
    def market(self) -> pd.Series | None:
        """The returns of all scored symbols held equally, if the portfolio is long only."""
        return equal_weights(self.backtest).returns if self.backtest.rules.long_only else None

    @cached_property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's returns, if they are the hurdle."""
        index = self.backtest.benchmark
        return (
            index if self.backtest.rules.long_only and index is not None and index.count() else None
        )

    @cached_property
    def hurdle(self) -> pd.Series:
        known = (series for series in (self.benchmark, self.market) if series is not None)
        return next(known, 0 * self.backtest.returns)

    @cached_property
    def excess(self) -> pd.Series:
        """The returns after costs, less the hurdle's."""
        return self.backtest.returns - self.hurdle

    @cached_property
    def mean(self) -> Estimate:
        return mean_test(self.excess.to_numpy())

    @property
    def ratio(self) -> float:
        """The Sharpe ratio, or if long only, the information ratio."""
        return information_ratio(self.excess.to_numpy()) * math.sqrt(self._year)

    @cached_property
    def interval(self) -> tuple[float, float]:
        if self.excess.count() < FEWEST_BARS:
            return math.nan, math.nan
        return ratio_interval(self.excess.to_numpy(), self._year)

    @property
    def pays(self) -> bool:
        """Whether it came out ahead, by luck or not."""
        grew = (1 + self.backtest.returns).prod() > 1
        return self.mean.mean > 0 and bool(grew or self.benchmark is not None)

    @property
    def clear(self) -> bool:
        """Whether both the test and the interval put the profit beyond luck."""
        return self.pays and self.mean.sign > 0 and self.interval[0] > 0

    @cached_property
    def missed_limit(self) -> float | None:
        """The price limit that the bars show, if the backtest observes none."""
        return None if self.backtest.rules.limit else apparent_limit(self.backtest.desk.panel)

    @property
    def loses_to_turnover(self) -> bool:
        return bool(self.mean.mean <= 0 < (self.excess + self.backtest.costs).mean())

    @cached_property
    def bill(self) -> Bill:
        return estimated_bill(self.backtest)

    def excess_at(self, capital: float) -> pd.Series:
        """`excess`, had the same trades paid their estimated costs."""
        return self.excess + self.backtest.costs - self.bill.at(capital)

    def bps(self, costs: pd.Series) -> float:
        """Costs, in basis points of the value traded."""
        return float(1e4 * ratio(costs.sum(), self.backtest.turnover.sum()))

    @cached_property
    def understated(self) -> bool:
        """Whether flat costs are at most half of the estimate, and 5 bps or more below it."""
        rules = self.backtest.rules
        if rules.estimated or self.backtest.desk.panel.simulated or not self.bill.informative:
            return False
        flat, estimate = self.bps(self.backtest.costs), self.bps(self.bill.at(rules.capital))
        return estimate >= max(2 * flat, flat + 5)

    @property
    def _year(self) -> int:
        return self.backtest.rules.bars_per_year
