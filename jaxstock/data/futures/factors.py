"""The forecast task's labels: coming prices and three factors (Hu et al., "Graph Portfolio").

Models work in typical moves, a trailing unit, so that one model fits contracts of any price and
an output of zero is a sensible forecast. `to_prices` turns outputs back into prices.
"""

import datetime

import numpy as np
from jaxtyping import Bool, Int

from jaxstock.config import ForecastConfig
from jaxstock.data.features.trailing import Field, carry, lag
from jaxstock.data.futures.change_points import change_point_labels, rise_threshold
from jaxstock.data.futures.sessions import Sessions, find_sessions, over_own_bars
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, Labels, blank
from jaxstock.errors import JaxstockError

# A random walk's range over n bars is about this many typical moves, times the root of n.
_RANDOM_RANGE = 1.5
# A contract that wakes from sleep moves by hundreds of its typical moves.
_LARGEST_TARGET = 20.0


def forecast_labels(panel: Panel, horizon: int, rules: ForecastConfig) -> Labels:
    """Prices 1 to `horizon` bars ahead, the gap, the centred average and the change point."""
    sessions = find_sessions(panel, rules)
    longest = int(sessions.bars_left.max())
    if longest < horizon:
        raise JaxstockError(
            f"--data.horizon {horizon} is longer than any trading session: the longest has "
            f"{longest + 1} bars. Lower it, or let labels span breaks, as with "
            "--forecast.max-pause 4D."
        )
    values = {
        "score": np.stack([sessions.ahead(bars) for bars in range(1, horizon + 1)], axis=-1),
        "gap": _gap(sessions, rules.gap_window),
        "average": _centred_average(sessions, rules.average_window),
        "change_point": change_point_labels(sessions, rules, rise_threshold(panel, rules)),
    }
    kept = blank(values, _within_hours(panel, rules.hours))
    targets = _to_targets(kept, panel, rules)
    if np.isnan(targets["score"]).all():
        raise JaxstockError(
            "There is nothing to forecast: no price moves, or none does within --forecast.hours."
        )
    return Labels(kept, targets)


def _to_targets(values: Arrays, panel: Panel, rules: ForecastConfig) -> Arrays:
    """Every bar's values in a model's units. They are NaN for a price that has not yet moved."""
    targets = dict(values)
    for name, (origin, unit) in _scales(values, panel, np.arange(panel.shape[0]), rules).items():
        scaled = (values[name] - origin) / np.where(unit > 0, unit, np.nan)
        targets[name] = np.clip(scaled, -_LARGEST_TARGET, _LARGEST_TARGET)
    return {name: target.astype(np.float32) for name, target in targets.items()}


def to_prices(
    outputs: Arrays, panel: Panel, rows: Int[np.ndarray, " samples"], rules: ForecastConfig
) -> Arrays:
    """A model's outputs as of `rows`, in the price's units. The change point is left as it is."""
    values = dict(outputs)
    for name, (origin, unit) in _scales(outputs, panel, rows, rules).items():
        values[name] = np.maximum(origin + unit * outputs[name], 0)
    return values


def trailing_gap(sessions: Sessions, window: int) -> Field:
    """The gap of the last `window` trades."""
    highest, lowest = (over_own_bars(sessions.path, window, end) for end in ("max", "min"))
    return (highest - lowest) / window


def scaled_trailing_gap(sessions: Sessions, window: int) -> Field:
    """The trailing gap in a model's units; 0 where they are unknown."""
    unit = np.where(sessions.unit > 0, sessions.unit, np.nan)
    return np.nan_to_num(trailing_gap(sessions, window) * np.sqrt(window) / unit - _RANDOM_RANGE)


def resting_average(sessions: Sessions, window: int) -> Field:
    """What the centred average will be if the price stays put."""
    behind = window - window // 2
    path = carry(sessions.path)
    # Before a contract's first trade, its first price stands in.
    lagged = (np.nan_to_num(lag(path, bars)) for bars in range(behind))
    return sessions.price + sum(earlier - path for earlier in lagged) / window


def _scales(
    arrays: Arrays, panel: Panel, rows: Int[np.ndarray, " samples"], rules: ForecastConfig
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each of these arrays: what an output of 0 stands for, and what one of 1 adds to that."""
    # The default rules, as for the features: a model's inputs and outputs share their unit.
    sessions = find_sessions(panel)
    price, unit = sessions.price[rows], sessions.unit[rows]
    scales = {}
    if "score" in arrays:
        bars = np.arange(1, arrays["score"].shape[-1] + 1)
        scales["score"] = (price[..., None], unit[..., None] * np.sqrt(bars))
    if "gap" in arrays:
        per_bar = unit / np.sqrt(rules.gap_window)
        scales["gap"] = (_RANDOM_RANGE * per_bar, per_bar)
    if "average" in arrays:
        resting = resting_average(sessions, rules.average_window)[rows]
        # The spread of a random walk's mean over the half that lies ahead, at half weight.
        scales["average"] = (resting, unit * np.sqrt(rules.average_window / 24))
    return scales


def _gap(sessions: Sessions, window: int) -> Field:
    """Eq. 2, over the coming bars."""
    highest = lowest = sessions.ahead(1)
    for bars in range(2, window + 1):
        later = sessions.ahead(bars)
        highest, lowest = np.maximum(highest, later), np.minimum(lowest, later)
    return (highest - lowest) / window


def _centred_average(sessions: Sessions, window: int) -> Field:
    """Eq. 3, with equal weights: the half of the window up to this bar, and the half after it."""
    ahead = window // 2
    behind = window - ahead
    prices = carry(sessions.price)
    past = sum(lag(prices, bars) for bars in range(behind))
    coming = sum(sessions.ahead(bars) for bars in range(1, ahead + 1))
    session = np.cumsum(sessions.breaks | sessions.rolls, axis=0, dtype=float)
    return np.where(lag(session, behind - 1) == session, (past + coming) / window, np.nan)


def _within_hours(panel: Panel, hours: tuple[str, str] | None) -> Bool[np.ndarray, "dates stocks"]:
    inside = np.full(panel.shape, hours is None)
    if hours:
        inside[panel.dates.indexer_between_time(*map(datetime.time.fromisoformat, hours))] = True
    return inside
