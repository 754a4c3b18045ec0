"""Spreads and market impact, estimated from trailing bars."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from jaxstock.data.excerpts import excerpt, tiles
from jaxstock.data.features.trailing import Field, lag
from jaxstock.data.panel import Panel
from jaxstock.portfolio.costs import Weights

# Trading a share q of a bar's volume costs this many volatilities, times the root of q.
IMPACT = 0.5
NARROWEST_SPREAD = 2e-4
FEWEST_BARS = 20
FEWEST_PEERS = 10
# Traded value and volatility follow the last quarter of a year of daily bars.
RECENT_BARS = 60

Evidence = Float[np.ndarray, "4 dates stocks"]


@dataclass(frozen=True, eq=False)
class Liquidity:
    """What is NaN cannot be estimated for any symbol.

    Attributes:
        spread: From bid to ask, as a share of the price. A trade pays half.
        traded: The money that changes hands in a usual bar.
        impact: Trading an amount of money x costs `impact` x^1.5.
    """

    spread: Weights
    traded: Weights
    impact: Weights


def spread_evidence(panel: Panel) -> Evidence:
    """Each bar's terms of the EDGE estimator (Ardia, Guidotti and Kroencke, 2024).

    An open or a close is a trade at the bid or the ask, and so reverts: the moves into it and out
    of it covary by a quarter of the squared spread, less the more often it is also the high or the
    low. The terms are that product and that frequency, for the open and for the close before it.
    """
    terms, stocks = np.full((4, *panel.shape), np.nan, np.float32), np.arange(len(panel.symbols))
    for bars in tiles(*panel.shape) if {"open", "high", "low"} <= panel.fields.keys() else ():
        start = max(bars.start - 1, 0)
        part = excerpt(panel, slice(start, bars.stop), stocks)
        terms[:, bars] = _terms(part)[:, bars.start - start :]
    return terms


def _terms(panel: Panel) -> Evidence:
    opening, high, low = (np.log(panel.adjusted(name)) for name in ("open", "high", "low"))
    close, middle = np.log(panel.price), (high + low) / 2
    before, middle_before = lag(close), lag(middle)
    night, morning, evening = (
        _own(move, panel.in_universe)
        for move in (opening - before, middle - opening, before - middle_before)
    )
    terms = np.array(
        [
            -2 * morning * (evening + 2 * night),
            1.0 * (opening != high) + (opening != low),
            -2 * evening * (morning + 2 * night),
            lag(1.0 * (close != high) + (close != low)),
        ],
        np.float32,
    )
    terms[:, np.isnan(terms[0] + terms[2]) | ((high == low) & (low == before))] = np.nan
    return terms


def _own(moves: Field, members: Bool[np.ndarray, "dates stocks"]) -> Field:
    """Less the members' mean. The market's move is noise that no number of symbols averages out."""
    counted = members & np.isfinite(moves)
    counts = counted.sum(axis=1, keepdims=True)
    share = (counts >= FEWEST_PEERS) / np.maximum(counts, 1)
    common = share * np.where(counted, moves, 0).sum(axis=1, keepdims=True)
    return (moves - common) / np.sqrt(1 - share)


def estimate_liquidity(
    evidence: Evidence,
    close: Field,
    volume: Field,
    returns: Field,
    members: Bool[np.ndarray, " stocks"],
) -> Liquidity:
    """From one trailing window. A symbol without volumes counts as one of the thinnest."""
    close = np.where(close[-RECENT_BARS:] > 0, close[-RECENT_BARS:], np.nan)
    traded = close * np.where(volume[-RECENT_BARS:] > 0, volume[-RECENT_BARS:], np.nan)
    # The geometric mean, which a few busy bars do not lift.
    usual = _completed(np.exp(_mean(np.log(traded))), members, 0.1)
    volatility = _completed(np.sqrt(_mean(np.square(returns[-RECENT_BARS:]))), members, 0.5)
    # No spread is narrower than the step in which prices are quoted.
    in_cents = _mean(np.abs(100 * close - np.round(100 * close))) < 0.01
    step = np.where(in_cents, 0.01 / _mean(close), 0.0)
    spread = np.maximum(_spreads(evidence, usual, members), step)
    return Liquidity(spread, usual, IMPACT * volatility / np.sqrt(usual))


def _spreads(evidence: Evidence, traded: Weights, members: Bool[np.ndarray, " stocks"]) -> Weights:
    """One symbol's estimate is mostly noise, so it is shrunk to that of symbols traded as much."""
    from scipy.optimize import isotonic_regression

    with np.errstate(divide="ignore", invalid="ignore"):
        daily = evidence[0] / _mean(evidence[1]) + evidence[2] / _mean(evidence[3])
    bars, own = np.isfinite(daily).sum(axis=0), _mean(daily)
    noise = _mean(np.square(daily - own)) / np.maximum(bars, 1) + 1e-20
    known = (bars >= FEWEST_BARS) & np.isfinite(own)
    if not (peers := np.flatnonzero(known & members)).size:
        return np.full(len(traded), np.nan)
    size = np.nan_to_num(np.log(traded))
    count = 1 if np.ptp(size[peers]) == 0 else int(np.clip(len(peers) // 30, 1, 10))
    parts = np.array_split(peers[np.argsort(size[peers], kind="stable")], count)
    centres = [np.median(size[part]) for part in parts]
    medians = isotonic_regression([np.median(own[part]) for part in parts], increasing=False).x
    typical = np.interp(size, centres, medians)
    # How much true squared spreads differ among peers, if they differ by about their own size.
    variety = np.square(np.maximum(typical, NARROWEST_SPREAD**2))
    trust = np.where(known, variety / (variety + noise), 0.0)
    squared = typical + trust * np.nan_to_num(own - typical)
    # An optimiser seeks out every spread that is too low by chance. So one below half of its
    # peers' needs evidence beyond two standard errors.
    least = np.fmin(typical / 4, np.where(known, own + 2 * np.sqrt(noise), np.nan))
    return np.sqrt(np.maximum(np.maximum(squared, least), NARROWEST_SPREAD**2))


def _mean(values: Field) -> Weights:
    """Of each symbol's known values, and NaN without a warning if there are none."""
    known = np.isfinite(values)
    counts = known.sum(axis=0)
    return np.where(known, values, 0).sum(axis=0, dtype=float) / np.where(counts, counts, np.nan)


def _completed(values: Weights, members: Bool[np.ndarray, " stocks"], quantile: float) -> Weights:
    known = values[members & np.isfinite(values)]
    return (
        np.where(np.isnan(values), np.quantile(known, quantile), values) if known.size else values
    )
