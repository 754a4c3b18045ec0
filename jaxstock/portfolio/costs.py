"""What a trade costs."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

Weights = Float[np.ndarray, " stocks"]


@dataclass(frozen=True, eq=False)
class Costs:
    """Trading x costs `rate` |x| + `impact` |x|^1.5, where x is a share of equity.

    Attributes:
        buy: The rate of a purchase: fees, and half of the spread.
        sell: The rate of a sale.
        impact: None where the size of a trade does not matter.
    """

    buy: Weights | float
    sell: Weights | float
    impact: Weights | None = None

    def among(self, stocks: np.ndarray, times: float = 1.0) -> "Costs":
        """A multiple of these stocks' costs."""
        buy, sell = (
            times * (rate[stocks] if isinstance(rate, np.ndarray) else rate)
            for rate in (self.buy, self.sell)
        )
        return Costs(buy, sell, None if self.impact is None else times * self.impact[stocks])

    def of(self, trades: Weights) -> Weights:
        """Each trade's cost, as a share of equity."""
        size, rate = np.abs(trades), np.where(trades > 0, self.buy, self.sell)
        return size * (rate if self.impact is None else rate + self.impact * np.sqrt(size))
