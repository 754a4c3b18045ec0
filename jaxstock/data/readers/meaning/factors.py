"""Adjustment factors, split ratios and dividends, each read in the way that removes the jumps.

Vendors multiply or divide by a factor, give it for each event or cumulated, and may have applied
it already. Each reading is scored by the log likelihood that it adds to the returns, under a
Student t with four degrees of freedom. Where the events are too small to tell, the name decides.
"""

import re
from collections.abc import Collection

import numpy as np

from jaxstock.data.readers import names, vocabulary
from jaxstock.data.readers.meaning.moves import Moves, Values

# Log odds that a column is still to be applied, before the prices are looked at.
_SURE, _LIKELY, _UNLIKELY = 8.0, 3.0, -4.0


def kind_of(name: str) -> str | None:
    lists = {"factor": vocabulary.FACTORS, "split": vocabulary.SPLITS, "cash": vocabulary.DIVIDENDS}
    listed = (kind for kind, known in lists.items() if names.rank_among(name, known) is not None)
    return next(
        listed, "factor" if re.fullmatch(vocabulary.FACTOR_PATTERN, names.key(name)) else None
    )


def adjustments(
    moves: Moves, adjusted: bool, doubted: bool, certain: Collection[str]
) -> tuple[dict[str, tuple[Values, str]], list[str]]:
    """What each column adds to the log returns and how it was read; and the columns not applied.

    Args:
        moves: The prices.
        adjusted: Whether the close is known to be adjusted.
        doubted: Whether the file's stated returns show no events.
        certain: The fields that the user named.
    """
    kinds = {name: kind for name in moves.panel.fields if (kind := kind_of(name))}
    if not kinds:
        return {}, []
    returns = np.nan_to_num(np.log1p(moves.returns))
    spread = moves.total(np.minimum(np.abs(returns), 0.1)) / np.maximum(moves.counts - 1, 1)
    scale = moves.each(np.maximum(spread, 1e-3))
    # yfinance puts this name beside a close that it has adjusted.
    doubted = doubted or "Stock Splits" in kinds
    applied: dict[str, tuple[Values, str]] = {}
    unused, done = [], np.zeros(len(returns))
    for name in sorted(kinds, key=lambda name: kinds[name] == "cash"):
        readings = _readings(moves, name, kinds[name])
        # Another column may have told of the same events.
        fresh = {
            how: np.where(np.abs(done - a) < np.abs(a) / 2, 0, a) for how, a in readings.items()
        }
        if not readings or not all(a.any() for a in fresh.values()):
            continue
        vague = doubted or names.key(name) == "factor"
        if kinds[name] == "cash":  # A close that was adjusted has lost its round numbers.
            vague = not applied and (vague or moves.tick < 1e-4)
        # A close that lacks its splits lacks its dividends too.
        raw = kinds[name] == "cash" and any(kinds[other] == "split" for other in applied)
        prior = _SURE if raw else _UNLIKELY if vague else _LIKELY
        odds = {
            how: _gain(returns + done, a, scale) + _prior(prior, a, how, kinds[name])
            for how, a in fresh.items()
        }
        best = max(odds, key=lambda how: odds[how])
        if name in certain or (odds[best] > 0 and not adjusted):
            applied[name], done = (fresh[best], best), done + fresh[best]
        else:
            unused.append(name)
    return applied, unused


def _readings(moves: Moves, name: str, kind: str) -> dict[str, Values]:
    """Each way to take the column that gives some events, and not on most bars."""
    values = moves.of(moves.panel[name])
    if (values < 0).any() and kind == "factor":
        return {}
    values = np.where(values > 0, values, np.nan)
    if kind == "cash":
        found = {"added on its ex-dates": np.log1p(values / moves.close)}
    else:
        event, level = np.log(values), moves.carried(np.log(values))
        change = level - moves.before(level)
        found = {
            "multiplying the close": change,
            "dividing the close": -change,
            "the new shares for one at each event": event,
            "each event's factor on earlier prices": -event,
        }
    found = {
        how: np.where((np.abs(a) > 1e-7) & np.isfinite(moves.returns), a, 0)
        for how, a in found.items()
    }
    most = max(1, (0.5 if moves.panel.bar_size.days >= 5 else 0.2) * len(values))
    return {how: a for how, a in found.items() if a.any() and (np.abs(a) > 2e-3).sum() <= most}


def _gain(returns: Values, added: Values, scale: Values) -> float:
    at = np.flatnonzero(added)
    before, after = (
        np.log1p((r / scale[at]) ** 2 / 4) for r in (returns[at], returns[at] + added[at])
    )
    return 2.5 * float(np.sum(before - after))


def _prior(odds: float, added: Values, how: str, kind: str) -> float:
    """Most events lower the price; a split is mostly given for its day, and a factor cumulated."""
    backwards = np.clip(added, -0.01, 0.01).sum() < 0
    return odds - 6 * backwards - (("event" in how) != (kind == "split"))
