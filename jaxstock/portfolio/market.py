"""What can be traded, at which prices, and what a holding is worth. Row t knows no later bar."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from jaxstock.data import tradability
from jaxstock.data.features.trailing import carry
from jaxstock.data.panel import Panel
from jaxstock.portfolio.rules import Rules


@dataclass(frozen=True, eq=False)
class Market:
    """Every trade happens at the start of a bar: at its open, or at the close before it.

    Attributes:
        marks: A share's worth at the close: its last price, or its exit price once delisted.
        halted: Whether the bar saw no trading.
        delisted: Whether there has been no price for `delist_after` bars, as of the close.
        fills: A share's worth when the bar's orders are filled.
        tradable: Whether an order is filled then.
        delay: Bars from a score to the first bar whose return it earns.
    """

    marks: Float[np.ndarray, "dates stocks"]
    halted: Bool[np.ndarray, "dates stocks"]
    delisted: Bool[np.ndarray, "dates stocks"]
    fills: Float[np.ndarray, "dates stocks"]
    tradable: Bool[np.ndarray, "dates stocks"]
    delay: int


def market_of(panel: Panel, rules: Rules) -> Market:
    bar = np.arange(len(panel.dates), dtype=np.int32)[:, None]
    last_priced = np.maximum.accumulate(np.where(np.isfinite(panel.price), bar, 0), axis=0)
    delisted = bar - last_priced >= rules.delist_after
    last = carry(panel.price)
    marks = np.where(np.isnan(last), 0.0, last)
    marks[delisted] *= 1 + rules.delist_return
    halted = tradability.halted(panel)
    # Row 0 wraps around, but is never traded: it is the first score's own bar.
    before, tradable = np.roll(marks, 1, axis=0), np.roll(~halted, 1, axis=0)
    if rules.fill == "next_open":
        opens = panel.adjusted("open")
        tradable = ~halted & np.isfinite(opens)
        before = np.where(tradable, opens, before)
    return Market(marks, halted, delisted, before, tradable, 1 + (rules.fill == "next_close"))
