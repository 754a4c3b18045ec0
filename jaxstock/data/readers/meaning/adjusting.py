"""An adjusted close for every bar, from whatever the source knows of splits and dividends."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from jaxstock.data.health import JUMP
from jaxstock.data.panel import STANDARD_FIELDS, Panel
from jaxstock.data.readers.meaning import factors, stated
from jaxstock.data.readers.meaning.moves import Marks, Moves, Values, noted
from jaxstock.errors import listing

_AS = {"total": "a total return", "previous": "an ex-rights close", "change": "at large jumps only"}


@np.errstate(all="ignore")  # A damaged number may overflow, and is then missing.
def with_adjusted_close(
    panel: Panel, adjusted: bool = False, certain: Collection[str] = ()
) -> Panel:
    """The panel with the gaps in its adjusted close filled, or with one made where it had none.

    A new one starts at the close and runs forwards, so no event rewrites an earlier price.

    Args:
        panel: The prices.
        adjusted: Whether the close is known to be adjusted.
        certain: The fields that the user named, which are applied whatever the prices suggest.
    """
    if not any(map(tells_of_returns, panel.fields)) and not _has_holes(panel):
        return panel
    moves = Moves(_without_midpoint_signs(panel))
    panel, columns = moves.panel, stated.stated_returns(moves)
    given = moves.of(panel["adj_close"]) if "adj_close" in panel.fields else np.nan * moves.close
    given[given == 0] = np.nan
    if (np.isnan(given) & np.isfinite(moves.close)).any():
        panel = _filled(moves, columns, given, adjusted, certain)
    if not columns:
        return panel
    price = moves.of(panel.price)
    made = price / moves.before(price) - 1
    return noted(panel, *filter(None, (stated.disagreement(moves, c, made) for c in columns)))


def tells_of_returns(field: str) -> bool:
    """Whether a field is named as returns, a previous close, a factor or an event."""
    return bool(stated.kind_of(field) or factors.kind_of(field))


def _filled(
    moves: Moves,
    columns: list[stated.Stated],
    given: Values,
    adjusted: bool,
    certain: Collection[str],
) -> Panel:
    """The panel with an adjusted close wherever a symbol has some, or any event is known."""
    lacking = np.isnan(given) & np.isfinite(moves.close)
    open_bars = lacking | np.isnan(moves.before(given))
    added, confirmed, notes = _adjustments(moves, columns, open_bars, adjusted, certain)
    partly = moves.each(moves.total(~np.isnan(given)) > 0)
    if (holes := lacking & partly).any():
        notes.append(
            f"The adjusted close is missing on {moves.example(holes, moves.row)}. "
            "There it was chained to the close."
        )
    panel = noted(moves.panel, *notes)
    wanted = lacking & (partly | moves.each(moves.total(confirmed | (added != 0)) > 0))
    if wanted.any():
        chained = _chained(moves, given, added)
        filled = moves.spread(np.where(wanted & (chained < np.inf), chained, given))
        fields = {**panel.fields, "adj_close": filled}
        panel = replace(
            panel, fields={n: fields[n] for n in STANDARD_FIELDS if n in fields} | fields
        )
    doubted = np.flatnonzero(open_bars & ~confirmed)
    jumps = np.abs(np.log1p(moves.returns[doubted]) + added[doubted]) > np.log(JUMP)
    doubts = map(moves.name, doubted[jumps])
    return replace(panel, unconfirmed=(*panel.unconfirmed, *doubts))


def _has_holes(panel: Panel) -> bool:
    if "adj_close" not in panel.fields:
        return False
    known = np.isfinite(panel["adj_close"]) & (panel["adj_close"] != 0)
    return bool(((panel.present & ~known).any(axis=0) & known.any(axis=0)).any())


def _adjustments(
    moves: Moves,
    columns: list[stated.Stated],
    open_bars: Marks,
    adjusted: bool,
    certain: Collection[str],
) -> tuple[Values, Marks, list[str]]:
    """What to add to each log return, the bars on which a split would be known, and notes.

    Each symbol takes all from one kind of column, so that no event counts twice.
    """
    told = [(c.kind, {c.name: (stated.adjustments(moves, c), _AS[c.kind])}) for c in columns]
    calm = any(kind == "previous" and not a.any() for kind, g in told for a, _ in g.values())
    applied, unused = factors.adjustments(moves, adjusted, calm, certain)
    told = sorted([*told, ("factor", applied)], key=lambda pair: pair[0] == "change")
    added, notes = np.zeros(len(open_bars)), []
    taken, confirmed = np.zeros(len(moves.panel.symbols), bool), np.zeros(len(added), bool)
    for _, group in told:
        free = open_bars & ~moves.each(taken)
        for name, (values, how) in group.items():
            if (events := free & (values != 0)).any():
                added += np.where(events & np.isfinite(values), values, 0)
                taken |= moves.total(events) > 0
                if factors.kind_of(name) != "cash":
                    confirmed |= moves.of(np.isfinite(moves.panel[name]))
                large = events & (np.abs(values) >= 1e-3)
                where = moves.example(large if large.any() else events, values)
                notes.append(f"Returns are adjusted by {name}, {how}. That changes {where}.")
    if unused and (applied or not taken.any()):
        notes.append(
            f"The close seems to be adjusted already, and {listing(unused)} was not applied."
        )
    return added, confirmed, notes


def _chained(moves: Moves, given: Values, added: Values) -> Values:
    """The close with its adjustments, at the level of the nearest adjusted close that is given."""
    total = np.cumsum(added)
    own = moves.close * np.exp(total - total[moves.starts].repeat(moves.counts[moves.counts > 0]))
    if np.isnan(given).all():
        return own
    level = moves.carried(given / own)
    known = np.flatnonzero(np.isfinite(level) & ~np.isfinite(moves.before(level)))
    earliest = np.ones(len(moves.panel.symbols))
    earliest[moves.column[known]] = level[known]
    return own * np.where(np.isnan(level), moves.each(earliest), level)


def _without_midpoint_signs(panel: Panel) -> Panel:
    """CRSP marks a bid-ask midpoint with a minus. The file's total return shows if that is so."""
    negative = panel["close"] < 0
    if not negative.any() or "total" not in map(stated.kind_of, panel.fields):
        return panel
    prices = {n: np.abs(panel[n]) for n in ("open", "high", "low", "close") if n in panel.fields}
    moves = Moves(noted(panel, **prices))
    signs = moves.of(negative)
    for column in stated.stated_returns(moves):
        apart = np.abs(column.returns - moves.returns)
        flips = apart[(signs != np.roll(signs, 1)) & np.isfinite(apart)]
        # A price that really passes through zero has a return below -100%.
        if column.kind == "total" and column.unit and len(flips) and np.median(flips) < 0.01:
            return noted(
                moves.panel,
                f"{signs.sum():,} negative closes are bid-ask midpoints, as {column.name} "
                "confirms, and were read without their sign.",
            )
    if 3 * signs.sum() > len(signs):
        return noted(
            panel, "The closes are often negative. To use the returns, pass --data.returns."
        )
    return panel
