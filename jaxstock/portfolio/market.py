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
        gone: Whether there has been no price for `delist_after` bars, as of the close.
        delisted: The same, if the rules write such a holding off.
        fills: A share's worth when the bar's orders are filled.
        tradable: Whether an order is filled then.
        limited: Whether it is the price limit that stops it.
    """

    marks: Float[np.ndarray, "dates stocks"]
    halted: Bool[np.ndarray, "dates stocks"]
    gone: Bool[np.ndarray, "dates stocks"]
    delisted: Bool[np.ndarray, "dates stocks"]
    fills: Float[np.ndarray, "dates stocks"]
    tradable: Bool[np.ndarray, "dates stocks"]
    limited: Bool[np.ndarray, "dates stocks"]


def market_of(panel: Panel, rules: Rules) -> Market:
    bar = np.arange(len(panel.dates), dtype=np.int32)[:, None]
    silent = bar - np.maximum.accumulate(np.where(np.isfinite(panel.price), bar, 0), axis=0)
    gone = silent >= rules.delist_after
    if panel.members is not None:
        gone &= ~panel.members | (silent >= rules.delist_members_after)
    delisted = gone & rules.write_off
    last = carry(panel.price)
    marks = np.where(np.isnan(last), 0.0, last)
    marks[delisted] *= 1 + rules.delist_return
    halted = tradability.halted(panel)
    # Row 0 wraps around, but is never traded: no score comes before it.
    fills = np.roll(marks, 1, axis=0)
    if rules.fill == "next_open":
        opens = panel.adjusted("open")
        trading = ~halted & np.isfinite(opens)
        limited = tradability.at_limit(panel, rules.limit, "open")
        fills = np.where(trading, opens, fills)
    else:
        trading = np.roll(~halted, 1, axis=0)
        limited = np.roll(tradability.at_limit(panel, rules.limit), 1, axis=0)
    return Market(marks, halted, gone, delisted, fills, trading & ~limited, limited)
