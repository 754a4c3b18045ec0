"""Returns that a file states: in a column of their own, or through a previous close.

A name proves little, since a "return" may be the next bar's, or in any unit. A column counts only
if it tells of the same moves as the closes on most bars.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxstock.data.readers import names, vocabulary
from jaxstock.data.readers.meaning.moves import Marks, Moves, Values, rounding, sample

# How each unit becomes a fraction, and the size of one of it. The plainer come first.
UNITS: dict[str, tuple[Callable[[Values], Values], float]] = {
    "simple": (lambda x: x, 1),
    "percent": (lambda x: x / 100, 0.01),
    "gross": (lambda x: x - 1, 1),
    "log": (lambda x: np.expm1(np.minimum(x, 50)), 1),
    "log percent": (lambda x: np.expm1(np.minimum(x / 100, 50)), 0.01),
}
_CODES = (-99.99, -999, -999.99, -9999, -99999)
_JUMP = 0.1


@dataclass(frozen=True, eq=False)
class Stated:
    """One column's returns.

    Attributes:
        kind: "total", "previous" for a previous close, or "change", which may omit dividends.
        unit: A key of `UNITS`, "level" for an index or a price, or None if it fits no unit.
        returns: Fractions.
        slack: How far rounding alone may take each from the return of the close.
        exact: Where they are finer than the closes.
    """

    name: str
    kind: str
    unit: str | None
    returns: Values
    slack: Values
    exact: Marks | bool = False


def stated_returns(moves: Moves) -> list[Stated]:
    """Every column that states returns, the most complete kind first."""
    kinds = {name: kind_of(name) for name in moves.panel.fields}
    found = (
        _read(moves, name, kind)
        for kind in ("total", "previous", "change")
        for name in kinds
        if kinds[name] == kind
    )
    return [stated for stated in found if stated]


def is_code(values: np.ndarray, unit: str = "percent") -> np.ndarray:
    """Where a number stands for a missing value. CRSP's codes are possible returns in percent."""
    codes = _CODES if "percent" in unit else (*_CODES, *range(-44, -100, -11))
    low = values < -40
    low[low] = np.isin(values[low].round(2), codes)
    return low


def as_fractions(values: np.ndarray, unit: str) -> np.ndarray:
    """Returns in a unit as fractions. Codes, and losses over 100%, are missing."""
    returns = UNITS[unit][0](np.where(is_code(values, unit), np.nan, values))
    return np.where(returns >= -1, returns, np.nan)


def kind_of(name: str) -> str | None:
    previous = names.rank_among(name, vocabulary.PREVIOUS_CLOSES) is not None
    return "previous" if previous else names.return_kind(name)


def adjustments(moves: Moves, stated: Stated) -> Values:
    """What the column adds to each bar's log return; zero where it is not to be believed."""
    event = np.abs(stated.returns - moves.returns) > stated.slack
    if stated.unit is None or not event.any():
        return np.zeros(len(event))
    added = np.log(np.maximum(1 + stated.returns, 1e-6) / (1 + moves.returns))
    known, jump, at = np.isfinite(added), np.zeros(len(event), bool), np.flatnonzero(event)
    jump[at] = (abs(added[at]) > _JUMP) & (abs(stated.returns[at]) < abs(moves.returns[at]) / 2)
    believed = _covers_gaps(moves, event, known)
    if stated.kind == "total":
        # Dividends add to a return. One that is often lower was clipped, or is an excess return.
        plain = added[at][(believed & ~jump)[at] & (np.abs(added[at]) > 1e-3)]
        if np.count_nonzero(plain < 0) > max(1, len(plain) / 4):
            return np.zeros(len(event))
        used = (event | (known & stated.exact)) & believed
    elif stated.kind == "previous":
        # Beside a close that is adjusted already, or on another scale, it differs on every bar.
        most = 0.1 if moves.panel.bar_size.days < 5 else 0.5
        rare = moves.total(event & believed) <= 2 + most * moves.total(known)
        lasting = event & np.roll(event, 1) & np.roll(event, 2) & np.roll(event, 3)
        used = event & believed & moves.each(rare & (moves.total(lasting) == 0))
    else:
        used = jump
    used = used | (jump & moves.after_gap)
    return np.where(used, added, 0.0) if (used & event).any() else np.zeros(len(added))


def disagreement(moves: Moves, stated: Stated, made: Values) -> str | None:
    """A warning, if a column of returns differs from those that will be used."""
    apart = np.abs(stated.returns - made)
    if stated.kind == "previous" or not (apart > 1e-3).any():
        return None
    # Vendors take a dividend off the earlier close or add it to the later one.
    differs = apart > stated.slack + 1e-3 + 0.1 * np.minimum(np.abs(made - moves.returns), 0.1)
    if stated.kind == "change":
        differs &= np.abs(stated.returns - moves.returns) > stated.slack + 1e-3
    if not differs.any():
        return None
    advice = "Rows may be missing, or the prices may lack an adjustment."
    if stated.unit is None:
        advice = (
            "If it is of a later bar, never use it as a feature. If it is right and the prices "
            "are not, pass --data.returns."
        )
    elif stated.kind == "change" and not (differs <= moves.after_gap).all():
        advice = f'If it has the dividends, pass --data.columns "total_return={stated.name}".'
    where = moves.example(differs, apart)
    return f"The column {stated.name} disagrees with the prices' returns on {where}. {advice}"


def _read(moves: Moves, name: str, kind: str) -> Stated | None:
    values = moves.of(moves.panel[name])
    if kind == "previous":
        # The two closes are rounded alike, so any difference counts.
        returns = moves.close / _positive(values) - 1
        slack = (1 + returns) * np.maximum(0.6 * moves.tick / moves.before(moves.close), 1e-5)
        fits = _unit(moves.returns, {"level": returns}) == "level"
        return Stated(name, kind, "level", returns, slack) if fits else None
    rows = sample(np.flatnonzero(np.isfinite(values + moves.returns) & (moves.returns != 0)))
    if len(rows) < 3:
        return None
    readings = {unit: convert(values[rows]) for unit, (convert, _) in UNITS.items()}
    level = _positive(values[rows]) / _positive(values[rows - 1]) - 1
    unit = _unit(moves.returns[rows], readings | {"level": level})
    if unit is None and len(name) <= 3 and names.key(name) != "ret":
        return None  # TR may be a true range.
    own: Values | float = rounding(values)
    if unit == "level":
        positive = _positive(values)
        returns, own = positive / moves.before(positive) - 1, own / positive
    else:
        returns, own = as_fractions(values, unit or "simple"), own * UNITS[unit or "simple"][1]
    # Half a tick in each of the two closes.
    theirs = moves.tick / moves.close * (1 + moves.returns) * (1 + moves.returns / 2)
    slack = theirs + (own + 3e-6)
    return Stated(name, kind, unit, returns, slack, own <= theirs)


def _positive(values: Values) -> Values:
    return np.where(values > 0, values, np.nan)


def _unit(returns: Values, readings: dict[str, Values]) -> str | None:
    """The reading nearest to the returns of the closes, if it is near at all."""
    errors = {}
    for place, (unit, reading) in enumerate(readings.items()):
        rows = sample(np.flatnonzero(np.isfinite(reading + returns) & (returns != 0)))
        if len(rows) >= 3:
            # A logarithm differs from a fraction only in large moves.
            rows = rows[np.abs(returns[rows]) >= np.median(np.abs(returns[rows])) * (len(rows) > 9)]
            error = np.median(np.abs(reading[rows] / returns[rows] - 1))
            errors[unit] = (error + 1e-9) * (1 + place / 10)
    best = min(errors, key=lambda unit: errors[unit], default=None)
    return best if best and errors[best] < 0.3 else None


def _covers_gaps(moves: Moves, event: Marks, known: Marks) -> Marks:
    """Where a stated return starts at the last close. After missing rows it starts later."""
    if not (gaps := moves.after_gap & known).any():
        return ~gaps
    usual = event[known & ~gaps].mean() if (known & ~gaps).any() else 0
    halts = np.count_nonzero(event & gaps) <= (0.3 + usual) * np.count_nonzero(gaps)
    differing, all_of_them = (np.bincount(moves.row, marks) for marks in (event & gaps, gaps))
    # A day that every symbol lacks is a holiday, or its file is missing.
    lost = (all_of_them >= 3) & (differing > (0.5 + usual) * all_of_them)
    return ~gaps | (halts & ~lost[moves.row])
