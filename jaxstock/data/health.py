"""What is suspect in a Panel's prices. Nothing is changed: the user decides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxstock.data.excerpts import tiles
from jaxstock.data.features.trailing import carry, lag
from jaxstock.data.health_cases import Mask, Values, lifetimes, runs, whole, with_shared_gaps
from jaxstock.data.panel import Panel, stamp

STALE_BARS = 5
JUMP = 1.4  # The factor from which a move is looked into.
SPLITS = "Likely unadjusted splits"
_CONTEXT_BARS = 260  # What is looked at before the recent bars, to tell what is usual.
_HOLIDAY_YEARS = 3
# The Chinese New Year has shut Shanghai for two and a half weeks.
_LONGEST_HOLIDAY = pd.Timedelta(weeks=3)


@dataclass(frozen=True, eq=False)
class Finding:
    """One kind of trouble, and what follows from it.

    `cases` has a row for each run of bars, the worst first: `symbol`, `first`, `last`, `bars`,
    and the `close` on the first of them and the one `before`.
    """

    kind: str
    advice: str
    cases: pd.DataFrame

    def __str__(self) -> str:
        worst, symbols = self.cases.drop_duplicates("symbol")[:3], self.cases["symbol"].nunique()
        examples = ", ".join(
            f"{case.symbol} {' to '.join(dict.fromkeys(map(stamp, (case.first, case.last))))}"
            for case in worst.itertuples()
        )
        count = f"{len(self.cases):,} in {symbols:,} symbol{'s' * (symbols > 1)}, such as "
        return f"{self.kind}: {count * (len(self.cases) > len(worst))}{examples}. {self.advice}"


def check(
    panel: Panel,
    calendar: str | None = None,
    *,
    symbols: Sequence[str] | None = None,
    bars: int | None = None,
) -> list[Finding]:
    """The kinds of trouble that the panel has.

    Args:
        panel: The prices.
        calendar: On the "own" calendar, holidays are no trouble.
        symbols: Look only at these, of which the panel may lack some.
        bars: Keep only the cases that reach into this many of the newest bars.
    """
    if bars is not None:
        panel = panel.take(slice(-bars - _CONTEXT_BARS, None))
    if symbols is not None:
        known = set(panel.symbols)
        panel = panel.select([symbol for symbol in dict.fromkeys(symbols) if symbol in known])
    findings = [found for found in _findings(panel, calendar) if len(found.cases)]
    if bars is not None and findings:
        since = panel.dates[-bars:][0]
        findings = [replace(f, cases=f.cases[f.cases["last"] >= since]) for f in findings]
    return [found for found in findings if len(found.cases)]


def summary(
    panel: Panel,
    calendar: str | None = None,
    *,
    symbols: Sequence[str] | None = None,
    bars: int | None = None,
) -> tuple[str, ...]:
    """A line for each kind of trouble that `check` finds."""
    return tuple(map(str, check(panel, calendar, symbols=symbols, bars=bars)))


def _findings(panel: Panel, calendar: str | None) -> tuple[Finding, ...]:
    if not all(panel.shape):
        return ()
    # Each symbol is judged by itself, so a large panel is gone through a few of them at a time.
    parts = [panel.symbols[stocks] for stocks in tiles(*panel.shape[::-1])]
    found = [_of_symbols(panel.select(own) if parts[1:] else panel, calendar) for own in parts]
    *others, gaps = map(_joined, zip(*found, strict=True))
    return (*others, replace(gaps, cases=with_shared_gaps(panel, gaps.cases)))


def _joined(alike: Sequence[Finding]) -> Finding:
    if not (filled := [found for found in alike if len(found.cases)])[1:]:
        return (filled or alike)[0]
    cases = pd.concat([found.cases for found in filled], ignore_index=True)
    cases = cases.sort_values("bars", ascending=False, kind="stable", ignore_index=True)
    # The advice to merge by months comes before that to merge by weeks, and covers it.
    return replace(min(filled, key=lambda found: found.advice), cases=cases)


def _of_symbols(panel: Panel, calendar: str | None) -> tuple[Finding, ...]:
    close = panel["close"]
    before = lag(carry(close))
    coarse = _coarse(close, before)
    jumps, spikes = _jumps(panel.price)
    adjusted = _confirmed(panel)
    unchanged = (close == before) & ~coarse
    period, staggered = _staggered(panel)
    absent = _absent(panel) & ~staggered
    foreign = _keeps_own_holidays(panel, absent)
    return (
        Finding(
            "Prices at or below zero",
            "Such a close gives no return; such an open, high or low counts as missing.",
            runs(panel, _not_positive(panel), before),
        ),
        Finding(
            SPLITS,
            "A split counts as a return: add an adjusted close.",
            runs(panel, jumps & ~coarse & ~adjusted, before),
        ),
        Finding(
            "Very large moves",
            "The adjusted close has them, so they count as real.",
            runs(panel, jumps & ~coarse & adjusted, before),
        ),
        Finding(
            "Spikes that revert on the next bar",
            "They may be bad prices.",
            runs(panel, spikes & ~coarse, before),
        ),
        Finding(
            "Highs below lows",
            "Check that the columns are not swapped.",
            runs(panel, _inverted(panel), before),
        ),
        Finding(
            "Prices rounded too coarsely to give returns",
            "Export them with more decimals.",
            whole(panel, coarse),
        ),
        Finding(
            "Stale prices",
            f"The close stands still for {STALE_BARS} bars or more.",
            runs(panel, unchanged, before, STALE_BARS - 1),
        ),
        Finding(
            "Weekly or monthly bars that are not on the others' dates",
            f"Put all on one calendar with --data.resample {period}.",
            whole(panel, staggered),
        ),
        Finding(
            "Holidays that differ between symbols",
            "The bar before one gets no label, unless you pass --data.calendar own.",
            whole(panel, foreign & (calendar != "own")),
        ),
        Finding(
            "Gaps",
            "These are halts, holidays or missing data.",
            _gaps(panel, absent, foreign, before),
        ),
    )


def _confirmed(panel: Panel) -> Mask:
    """Where the source gave an adjusted close, so that a jump is no split."""
    confirmed = np.zeros(panel.shape, bool)
    if "adj_close" in panel.fields:
        confirmed |= np.isfinite(panel["adj_close"]).any(axis=0)
        column = {symbol: i for i, symbol in enumerate(panel.symbols)}
        for symbol, date in panel.unconfirmed:
            if symbol in column and (row := panel.dates.searchsorted(date)) < len(confirmed):
                confirmed[row, column[symbol]] = False
    return confirmed


def _not_positive(panel: Panel) -> Mask:
    prices = (panel.fields.get(name) for name in ("open", "high", "low", "close", "adj_close"))
    return np.any([values <= 0 for values in prices if values is not None], axis=0)


def _inverted(panel: Panel) -> Mask:
    if "high" not in panel.fields or "low" not in panel.fields:
        return np.zeros(panel.shape, bool)
    return (panel["high"] < panel["low"]) & (panel["high"] > 0)


def _coarse(close: Values, before: Values) -> Bool[np.ndarray, " stocks"]:
    """Symbols whose smallest step is so large a share of the price that many bars are flat."""
    step = np.abs(close - before)
    flat, moves = (step == 0).sum(axis=0), (step > 0).sum(axis=0)
    tick = step.min(axis=0, where=step > 0, initial=np.inf)
    level = np.nansum(np.abs(close), axis=0) / (flat + moves + 1)
    # With a few moves, the smallest says nothing of the rounding, unless all prices are whole.
    telling = (moves >= 20) | (
        (moves > 0) & ~(np.round(close) != close).any(axis=0, where=close > 0)
    )
    return telling & (flat + moves >= 10) & (3 * flat >= moves) & (tick >= 0.002 * level)


def _jumps(price: Values) -> tuple[Mask, Mask]:
    """Moves by about a split's ratio that last, and large moves that the next bar takes back."""
    ratio = price / lag(carry(price))
    rows, columns = np.nonzero((ratio > JUMP) | (ratio < 1 / JUMP))
    move = ratio[rows, columns]
    size = np.maximum(move, 1 / move)
    later = ratio[np.minimum(rows + 1, len(ratio) - 1), columns]
    reverts = np.abs(np.log(move * later)) < 0.15 * np.log(size)
    splits, spikes = np.zeros((2, *price.shape), bool)
    spikes[rows[reverts], columns[reverts]] = True
    # A day's own move comes on top of the split, so the ratio is never exact.
    split_like = (size > 1.85) | (np.abs(move * 1.5 - 1) < 0.03)
    splits[rows, columns] = split_like & ~reverts & ~spikes[rows - 1, columns]
    return splits, spikes


def _absent(panel: Panel) -> Mask:
    """Bars that a symbol lacks between its first and last."""
    first, last = lifetimes(panel.present)
    bar = np.arange(len(panel.dates))[:, None]
    return ~panel.present & (first < bar) & (bar < last) & panel.present.any(axis=0)


def _staggered(panel: Panel) -> tuple[str, Bool[np.ndarray, " stocks"]]:
    """Symbols with a bar a week or a month on a finer calendar, and the rule that merges it."""
    first, last = lifetimes(panel.present)
    steps = panel.present.sum(axis=0) - 1
    days = (panel.dates[last] - panel.dates[first]).days.to_numpy() / np.maximum(steps, 1)
    weekly, monthly = np.abs(days - 7.2) < 0.5, np.abs(days - 31) < 2
    marked = (weekly | monthly) & (steps >= 8) & (last - first > 1.2 * steps)
    return "ME" if (marked & monthly).any() else "W", marked


def _keeps_own_holidays(panel: Panel, absent: Mask) -> Bool[np.ndarray, " stocks"]:
    """Symbols that lack the same day of the year every time that others trade on it."""
    own = np.zeros(len(panel.symbols), bool)
    # One that is absent more often than any exchange is shut would match a date by chance.
    suspects = absent.any(axis=0) & (8 * absent.sum(axis=0) < panel.present.sum(axis=0))
    dates = panel.dates
    day, year = np.asarray(32 * dates.month + dates.day), np.asarray(dates.year)
    rows, columns = np.nonzero(absent & suspects)
    years = pd.Series(year[rows]).groupby([day[rows], columns]).nunique()
    for holiday, column in years.index[years >= _HOLIDAY_YEARS]:
        own[column] = own[column] or not panel.present[day == holiday, column].any()
    return own


def _gaps(
    panel: Panel, absent: Mask, foreign: Bool[np.ndarray, " stocks"], before: Values
) -> pd.DataFrame:
    """Runs of absent bars that are no holidays."""
    own = runs(panel, absent, before)
    holidays = own["symbol"].isin(np.array(panel.symbols, object)[foreign])
    return own[~holidays | (own["last"] - own["first"] >= _LONGEST_HOLIDAY)]
