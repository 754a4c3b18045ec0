"""The rules for dropping thinly traded contracts (Hu et al., "Graph Portfolio", section V-A)."""

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxstock.config import ForecastConfig
from jaxstock.data.futures.sessions import longest_pause
from jaxstock.data.panel import Panel


def thin_contracts(training: Panel, rules: ForecastConfig) -> dict[str, str]:
    """The contracts that break a rule on these bars, each with the reason."""
    traded = _traded(training)
    hours = trading_hours(training, traded, longest_pause(training, rules))
    day, days = pd.factorize(training.dates.normalize())
    reasons = {}
    for symbol, trades, is_open in zip(training.symbols, traded.T, hours.T, strict=True):
        missing = 1 - trades.sum() / max(is_open.sum(), 1)
        silence = np.diff(np.flatnonzero(np.r_[True, trades[is_open], True])).max() - 1
        if missing > rules.max_missing:
            reasons[symbol] = f"{missing:.0%} of its bars are missing (--forecast.max-missing)"
        elif rules.idle_days and not trades[day < rules.idle_days].any():
            reasons[symbol] = f"no trade in the first {rules.idle_days} days (--forecast.idle-days)"
        elif rules.idle_days and not trades[day >= len(days) - rules.idle_days].any():
            reasons[symbol] = f"no trade in the last {rules.idle_days} days (--forecast.idle-days)"
        elif rules.max_missing_run and silence > rules.max_missing_run:
            reasons[symbol] = (
                f"{silence} bars in a row without a trade (--forecast.max-missing-run)"
            )
    return reasons


def trading_hours(
    panel: Panel, traded: Bool[np.ndarray, "dates stocks"], pause: pd.Timedelta
) -> Bool[np.ndarray, "dates stocks"]:
    """The bars at whose time of day a contract trades, so that having no night session is no gap.

    A time counts if the contract traded at it on some day, or at times around it that are at most
    `pause` apart.
    """
    times = (panel.dates - panel.dates.normalize()).total_seconds()
    slot, clock = pd.factorize(times, sort=True)
    seen = pd.DataFrame(traded).groupby(slot).any()
    when = seen.mul(clock.to_numpy(), axis=0).where(seen)
    return (when.bfill() - when.ffill() <= pause.total_seconds()).to_numpy()[slot]


def _traded(panel: Panel) -> Bool[np.ndarray, "dates stocks"]:
    """Some sources repeat the last price, at no volume, for a minute without a trade."""
    priced = np.isfinite(panel.price)
    if "volume" not in panel.fields:
        return priced
    has_volume = (panel["volume"] > 0).any(axis=0)
    return priced & ~((panel["volume"] == 0) & has_volume)
