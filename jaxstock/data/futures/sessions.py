"""Trading breaks, contract rolls and minutes without a trade.

A contract's bars fall into sessions: runs of trades with no break and no roll between them.
"""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxstock.config import ForecastConfig
from jaxstock.data.features.trailing import Field, carry, lag, last_return
from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError

# A numeric column of this name, such as 202603, marks a roll wherever it changes.
CONTRACT_FIELD = "contract"
# Changes that a typical move is the mean size of.
TYPICAL_BARS = 240
# In typical moves. Beyond it an input says "extreme", and little more.
LARGEST_MOVE = 8.0
_ROLL_IN_TYPICAL_MOVES = 20


@dataclass(frozen=True, eq=False)
class Sessions:
    """A panel's prices, with what interrupts them.

    Attributes:
        breaks: The first trade after a break.
        rolls: The first trade after a roll.
        change: The return since the last trade of the same session.
    """

    price: Field
    breaks: Bool[np.ndarray, "dates stocks"]
    rolls: Bool[np.ndarray, "dates stocks"]
    change: Field

    @cached_property
    def typical(self) -> Field:
        """The trailing mean size of a change. It is 0 until the price has moved."""
        return np.nan_to_num(carry(over_own_bars(np.abs(self.change), TYPICAL_BARS, "mean")))

    @cached_property
    def unit(self) -> Field:
        """A typical move in the price's own units, which is what models forecast in."""
        return self.typical * self.price

    @cached_property
    def moves(self) -> Field:
        """Each change, in typical moves."""
        moves = self.change / np.where(self.typical > 0, self.typical, np.nan)
        return np.clip(moves, -LARGEST_MOVE, LARGEST_MOVE)

    @cached_property
    def path(self) -> Field:
        """The price less its jumps over breaks and rolls, up to a constant. It is trailing."""
        steps = np.where(np.isnan(self.change), 0, self.price - lag(carry(self.price)))
        return np.where(np.isnan(self.price), np.nan, np.cumsum(steps, axis=0))

    @cached_property
    def bars_left(self) -> Int[np.ndarray, "dates stocks"]:
        """Bars from each trade to the last of its session. It looks ahead: for labels only."""
        traded = np.isfinite(self.price)
        goes_on = _next(np.where(traded, np.isfinite(self.change), np.nan)) == 1
        bar = np.arange(len(traded))[:, None]
        ends = np.where(traded & ~goes_on, bar, len(traded))
        return np.where(traded, np.minimum.accumulate(ends[::-1], axis=0)[::-1] - bar, 0)

    def ahead(self, bars: int) -> Field:
        """The last price traded by `bars` bars later, or NaN if the session ends before that."""
        later = lag(self._carried[::-1], bars)[::-1]
        return np.where(self.bars_left >= bars, later, np.nan)

    @cached_property
    def _carried(self) -> Field:
        return carry(self.price)


# Features, labels, scores and the report all need a panel's sessions, which live as long as it.
_FOUND: WeakKeyDictionary[Panel, dict[tuple[pd.Timedelta, float], Sessions]] = WeakKeyDictionary()


def find_sessions(panel: Panel, rules: ForecastConfig | None = None) -> Sessions:
    """Mark the breaks and rolls, each from the bars up to it alone."""
    rules = rules or ForecastConfig()
    # Panels that differ in their groups alone share their fields, and so their sessions.
    same = (
        kept
        for other, kept in list(_FOUND.items())
        if other.fields is panel.fields and other.dates.equals(panel.dates)
    )
    found = _FOUND[panel] = next(same, {})
    key = (longest_pause(panel, rules), rules.max_jump)
    if key not in found:
        found[key] = _mark(panel, *key)
    return found[key]


def _mark(panel: Panel, pause: pd.Timedelta, max_jump: float) -> Sessions:
    price = panel.price
    traded = np.isfinite(price)
    seconds = ((panel.dates - panel.dates[0]) / pd.Timedelta(seconds=1)).to_numpy()
    time = np.where(traded, seconds[:, None], np.nan)
    breaks = time - lag(carry(time)) > pause.total_seconds()
    change = np.where(breaks, np.nan, last_return(price))

    usual = lag(carry(over_own_bars(np.abs(change), TYPICAL_BARS, "mean")))
    rolls = np.abs(change) > np.maximum(max_jump, _ROLL_IN_TYPICAL_MOVES * usual)
    if CONTRACT_FIELD in panel.fields:
        contract = np.where(traded, panel[CONTRACT_FIELD], np.nan)
        rolls |= np.abs(contract - lag(carry(contract))) > 0
    return Sessions(price, breaks, rolls, np.where(rolls, np.nan, change))


def longest_pause(panel: Panel, rules: ForecastConfig) -> pd.Timedelta:
    """The longest time between two trades of one session."""
    if rules.max_pause is None:
        # Between daily bars, weekends and holidays interrupt nothing.
        if panel.bar_size >= pd.Timedelta(hours=23):
            return max(pd.Timedelta(days=14), 2 * panel.bar_size)
        return max(pd.Timedelta(minutes=15), panel.bar_size)
    try:
        pause = pd.Timedelta(rules.max_pause)
    except ValueError:
        pause = pd.NaT
    if not pause >= panel.bar_size:
        raise JaxstockError(
            f"--forecast.max-pause must be a time such as 30min or 4D, of at least one bar "
            f"({panel.bar_size}), not {rules.max_pause!r}."
        )
    return pause


def over_own_bars(values: Field, bars: int, statistic: str) -> Field:
    """A rolling "mean", "sum", "max" or "min" of each symbol's last `bars` known values."""
    known_first = np.argsort(np.isnan(values), axis=0, kind="stable")
    packed = pd.DataFrame(np.take_along_axis(values, known_first, axis=0))
    rolled = getattr(packed.rolling(bars, min_periods=1), statistic)().to_numpy()
    result = np.empty_like(values)
    np.put_along_axis(result, known_first, rolled, axis=0)
    return np.where(np.isnan(values), np.nan, result)


def _next(values: Field) -> Field:
    """The first known value after each bar."""
    return lag(carry(values[::-1]))[::-1]
