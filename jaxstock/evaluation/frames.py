"""From a long table of scores to arrays, and on to the shapes that alphalens takes."""

import dataclasses

import numpy as np
import pandas as pd

from jaxstock.data.features.trailing import last_return
from jaxstock.data.labels import forward_returns, label_reach
from jaxstock.data.panel import Panel, stamp
from jaxstock.errors import JaxstockError, listing
from jaxstock.evaluation.scored import Scored

FEWEST_SYMBOLS = 3


def align(
    scores: pd.DataFrame,
    panel: Panel,
    horizon: int,
    calendar: str | None = "shared",
    *,
    entry: str = "close",
) -> tuple[Scored, list[str]]:
    """A table of date, symbol and finite score beside its labels, with notes on what is left out.

    The result's panel holds the scored symbols only.
    """
    columns, symbol_notes = _columns(scores["symbol"], panel)
    rows, date_notes = _rows(scores["date"], panel)
    matched = (rows >= 0) & (columns >= 0)
    cells = rows * panel.shape[1] + columns
    grid = np.full(panel.shape, np.nan)
    grid.put(cells[matched], scores["score"].to_numpy()[matched])
    placed = np.count_nonzero(np.isfinite(grid))
    if placed < np.count_nonzero(matched):
        first = scores[matched][pd.Index(cells[matched]).duplicated()].iloc[0]
        raise JaxstockError(
            f"{first['symbol']} has more than one score for the bar of {stamp(first['date'])}. "
            "Keep one score for each date and symbol."
        )
    grid[np.isnan(panel.price)] = np.nan
    notes = symbol_notes + date_notes
    if unpriced := placed - np.count_nonzero(np.isfinite(grid)):
        notes.append(f"Left out {unpriced:,} scores whose symbol has no price on their date.")
    if outside := np.count_nonzero(np.isfinite(grid) & ~panel.in_universe):
        grid[~panel.in_universe] = np.nan
        notes.append(f"Left out {outside:,} scores of symbols outside the universe on their date.")
    return _scored(grid, panel, horizon, calendar, entry), notes


def with_reversal(scored: Scored) -> Scored:
    """Add the baseline that needs no training: minus the return since each symbol's last bar."""
    price, made = scored.panel.price, np.isfinite(scored.scores["model"]["score"])
    reversal = np.where(made, -last_return(price)[scored.rows], np.nan)
    return dataclasses.replace(scored, scores={**scored.scores, "reversal": {"score": reversal}})


def to_alphalens(scored: Scored) -> tuple[pd.Series, pd.DataFrame]:
    """The model's scores as a factor indexed by (date, asset), and the prices by date and asset.

    Scores without a label are left out, since alphalens would give them a return of zero.
    """
    scores, panel = scored.scores["model"]["score"], scored.panel
    rows, columns = np.nonzero(np.isfinite(scores) & np.isfinite(scored.labels["score"]))
    assets = pd.Index(panel.symbols, name="asset")
    index = pd.MultiIndex.from_arrays([scored.dates[rows], assets[columns]])
    factor = pd.Series(scores[rows, columns], index, dtype=float, name="factor")
    return factor, pd.DataFrame(panel.price, panel.dates, assets)


def _scored(
    grid: np.ndarray, panel: Panel, horizon: int, calendar: str | None, entry: str
) -> Scored:
    reach = label_reach(horizon, entry)
    rows = np.flatnonzero(np.isfinite(grid).any(axis=1)[:-reach])
    if not len(rows):
        raise JaxstockError(
            f"No score has a price both on its date and {reach:,} bar(s) later, so there is "
            f"nothing to judge. The prices run {_span(panel.dates)}."
        )
    known = np.isfinite(grid)[rows]
    if (most := known.sum(axis=1).max()) < FEWEST_SYMBOLS:
        raise JaxstockError(
            f"Ranking needs at least {FEWEST_SYMBOLS} symbols with a score and a price on one "
            f"date, and no date has more than {most}."
        )
    scores, used = grid[rows], known.any(axis=0)
    if not used.all():
        panel = panel.select([panel.symbols[i] for i in np.flatnonzero(used)])
        scores = scores.compress(used, axis=1)
    labels = forward_returns(panel, horizon, calendar, entry)[rows]
    return Scored(panel, rows, {"model": {"score": scores}}, {"score": labels}, horizon, entry)


def _columns(symbols: pd.Series, panel: Panel) -> tuple[np.ndarray, list[str]]:
    """Each score's column, or -1. Case is ignored where nothing matches exactly, as in Qlib."""
    codes, names = pd.factorize(symbols)
    position = {symbol.casefold(): i for i, symbol in enumerate(panel.symbols)}
    exact = {symbol: i for i, symbol in enumerate(panel.symbols)}
    found = np.array([exact.get(name, position.get(name.casefold(), -1)) for name in names])
    if (found < 0).all():
        raise JaxstockError(
            f"No symbol of the scores ({listing(names, 4)}) is among those of the prices "
            f"({listing(panel.symbols, 4)}). Spell them alike, or check --data.path."
        )
    strange = names[found < 0]
    note = f"Left out the scores of {len(strange):,} symbol(s) without prices: {listing(strange)}."
    return found[codes], [note] if len(strange) else []


def _rows(dates: pd.Series, panel: Panel) -> tuple[np.ndarray, list[str]]:
    """Each score's row, or -1. Daily bars are matched by their day, whatever time they carry."""
    codes, found = pd.factorize(dates, sort=True)
    stamps, days = pd.DatetimeIndex(found), panel.dates.normalize()
    rows = (
        days.get_indexer(stamps.normalize()) if days.is_unique else panel.dates.get_indexer(stamps)
    )
    if (rows < 0).all():
        raise JaxstockError(
            f"No date of the scores ({_span(stamps)}) is a bar of the prices "
            f"({_span(panel.dates)}). Check the period, the bar size and the time zone of both."
        )
    strange = [stamp(date) for date in stamps[rows < 0]]
    note = f"Left out the scores of {len(strange):,} date(s) without prices: {listing(strange, 3)}."
    return rows[codes], [note] if strange else []


def _span(dates: pd.DatetimeIndex) -> str:
    return f"from {stamp(dates[0])} to {stamp(dates[-1])}"
