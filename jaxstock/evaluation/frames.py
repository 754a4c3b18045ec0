"""From a long table of scores to arrays, and on to the shapes that alphalens takes."""

import dataclasses

import numpy as np
import pandas as pd

from jaxstock.data.features.trailing import last_return
from jaxstock.data.labels import forward_returns, label_reach
from jaxstock.data.panel import Panel, span, stamp
from jaxstock.data.readers.placing import columns_of, known_names
from jaxstock.data.readers.symbols import respelling_note
from jaxstock.errors import JaxstockError, listing
from jaxstock.evaluation.scored import Scored
from jaxstock.evaluation.timing import score_rows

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

    The result's panel holds only the scored symbols, and only the bars on which one has a price.
    """
    columns, notes = _columns(scores, panel)
    used = np.unique(columns[columns >= 0])
    panel = panel.only([panel.symbols[i] for i in used])
    columns = np.where(columns >= 0, np.searchsorted(used, columns), -1)
    rows, distance, date_notes = score_rows(scores, panel)
    grid, displaced = _grid(scores, rows, columns, distance, panel)
    notes += date_notes
    if len(displaced):
        dates = listing(map(stamp, scores["date"].iloc[displaced].unique()), 3)
        notes.append(
            f"Left out {len(displaced):,} scores between bars, whose bar has a nearer one: {dates}."
        )
    # A halted member keeps its score, which decides whether a holding in it is to be sold.
    unpriced = np.isnan(panel.price) & (True if panel.members is None else ~panel.members)
    for cells, whose in (
        (unpriced, "whose symbol has no price"),
        (~panel.in_universe, "of symbols outside the universe"),
    ):
        if count := np.count_nonzero(np.isfinite(grid) & cells):
            grid[cells] = np.nan
            notes.append(f"Left out {count:,} scores {whose} on their date.")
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
            f"nothing to judge. The prices run {span(panel.dates)}."
        )
    known = np.isfinite(grid)[rows]
    if (most := known.sum(axis=1).max()) < FEWEST_SYMBOLS:
        raise JaxstockError(
            f"Ranking needs at least {FEWEST_SYMBOLS} symbols with a score and a price on one "
            f"date, and no date has more than {most}."
        )
    if not (used := known.any(axis=0)).all():
        fewer = panel.only([panel.symbols[i] for i in np.flatnonzero(used)])
        grid = grid[panel.dates.get_indexer(fewer.dates)].compress(used, axis=1)
        return _scored(grid, fewer, horizon, calendar, entry)
    scores = grid[rows]
    labels = forward_returns(panel, horizon, calendar, entry)[rows]
    return Scored(panel, rows, {"model": {"score": scores}}, {"score": labels}, horizon, entry)


def _columns(scores: pd.DataFrame, panel: Panel) -> tuple[np.ndarray, list[str]]:
    """Each score's column, or -1."""
    codes, written = pd.factorize(scores["symbol"])
    found = known_names(panel, list(written))
    # Scores that have both BRK.B and BRK-B mean two symbols by them.
    known = {name: meant for name, meant in found.items() if name == meant or meant not in found}
    times = pd.DatetimeIndex(scores["date"]).as_unit("ns").asi8
    columns = columns_of(panel, [known.get(name) for name in written], codes, times)
    if (columns < 0).all():
        raise JaxstockError(
            f"No symbol of the scores ({listing(written, 4)}) is among those of the prices "
            f"({listing(panel.symbols, 4)}). Spell them alike, or check --data.path."
        )
    # Qlib's symbols come in either case.
    notes = list(
        respelling_note("Scores", {k: v for k, v in known.items() if k.upper() != v.upper()})
    )
    if len(strange := written[np.unique(codes[columns < 0])]):
        notes.append(
            f"Left out the scores of {len(strange):,} symbol(s) without prices: {listing(strange)}."
        )
    return columns, notes


def _grid(
    scores: pd.DataFrame, rows: np.ndarray, columns: np.ndarray, distance: np.ndarray, panel: Panel
) -> tuple[np.ndarray, np.ndarray]:
    """The scores in their cells, and those that gave way to one whose stamp is nearer the bar."""
    matched = np.flatnonzero((rows >= 0) & (columns >= 0))
    cells = rows * panel.shape[1] + columns
    best = np.ones(len(matched), bool)
    if distance.any():
        least = np.full(panel.present.size, np.iinfo(np.int64).max)
        np.minimum.at(least, cells[matched], distance[matched])
        best = distance[matched] == least[cells[matched]]
    grid, nearest = np.full(panel.shape, np.nan), matched[best]
    grid.put(cells[nearest], scores["score"].to_numpy()[nearest])
    if np.count_nonzero(np.isfinite(grid)) < len(nearest):
        first = scores.iloc[nearest[pd.Index(cells[nearest]).duplicated()][0]]
        raise JaxstockError(
            f"{first['symbol']} has more than one score for the bar of {stamp(first['date'])}. "
            "Keep one score for each date and symbol."
        )
    return grid, matched[~best]
