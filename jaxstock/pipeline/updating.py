"""A run carried forward: its folds score the new bars, and one more is fitted on all the data."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxstock.config import Resolved
from jaxstock.config.fields import override
from jaxstock.data.inputs.preparation import Preparation
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, rows_of
from jaxstock.data.splits import Edges, assign, moved
from jaxstock.pipeline import folds
from jaxstock.pipeline.execution import (
    Cells,
    Outcome,
    Part,
    fit_fold,
    in_fold,
    join,
    judge,
    score_part,
)
from jaxstock.pipeline.fitters import OnEpoch
from jaxstock.pipeline.folds import Fold
from jaxstock.pipeline.footprint import check_fits
from jaxstock.pipeline.score_table import arrays_of
from jaxstock.pipeline.settings import resolve
from jaxstock.tasks import get_task

# Epochs on training and validation together, for a recipe that has none of its own.
REFIT_EPOCHS = 3


@dataclass(frozen=True, eq=False)
class Record:
    """What a run has fitted and scored so far. `scores` has a long table for each name."""

    folds: Sequence[Fold]
    scores: Mapping[str, pd.DataFrame]
    history: pd.DataFrame


def extend(
    config: Resolved,
    panel: Panel,
    record: Record,
    on_epoch: OnEpoch,
    on_start: Callable[[Preparation], None],
) -> Outcome:
    """The outcome of the longer run. Its earlier scores stay as they were."""
    task, first = get_task(config.task), folds.edges_of(config, panel)
    check_fits(config, panel, first)
    epochs = config.train.refit_epochs or REFIT_EPOCHS
    newest = resolve(override(config.stored, {"train.refit_epochs": epochs}))
    edges, heard = _moved(first, len(panel.dates), config), in_fold(on_epoch, len(record.folds))
    made = fit_fold(newest, panel, edges, None, heard, on_start, ["model"])

    labels = task.label(panel, config).values
    whole = assign(panel, first, task.reach(config), config.data.calendar)
    parts = {split: _stored(record, split, panel, labels) for split in ("valid", "test")}
    new = whole.test & (np.arange(len(panel.dates)) > parts["test"].rows[-1])[:, None]
    later = [
        _scored_by(config, panel, fold, first, new & np.isin(np.arange(len(new)), rows)[:, None])
        for fold, rows in folds.scorers(record.folds, panel, rows_of(new))
    ]
    parts["test"] = join([parts["test"], *(part for part in later if part)])
    del labels
    added = pd.DataFrame([{"fold": len(record.folds)} | epoch for epoch in made.history])
    history = (
        pd.concat([record.history, added], ignore_index=True) if len(added) else record.history
    )
    # A fold that this one's bars have overtaken would never score anything.
    kept = [f for f in record.folds if f.fitted_until < made.fold.fitted_until]
    return Outcome((*kept, made.fold), *judge(config, panel, parts, whole), history, made.learnt)


def _moved(edges: Edges, end: int, config: Resolved) -> Edges:
    """The edges of a fold whose validation, as long as the first's, ends before the bar `end`."""
    return moved(edges, end - edges[2].max(), config.walk)


def _stored(record: Record, split: str, panel: Panel, labels: Arrays) -> Part:
    tables = {name: table[table["split"] == split] for name, table in record.scores.items()}
    dates = pd.concat([table["date"] for table in tables.values()])
    rows = np.flatnonzero(panel.dates.isin(dates))
    return Part(rows, {k: arrays_of(t, panel, rows, labels) for k, t in tables.items()}, [])


def _scored_by(
    config: Resolved, panel: Panel, fold: Fold, first: Edges, cells: Cells
) -> Part | None:
    """The cells' scores by an earlier fold, and by baselines that are fitted on its period."""
    end = int(panel.dates.searchsorted(fold.fitted_until, side="right"))
    fitters, start = folds.all_fitters(config), rows_of(cells)[0]
    model = {"model": fitters.pop("model")}
    inputs = folds.inputs_from(config, panel, fold.preparation, start)
    if not (cells := cells & inputs.live).any():
        return None
    own = score_part(model, {"model": fold.states}, inputs, cells)
    del inputs
    made = fit_fold(config, panel, _moved(first, end, config), names=list(fitters))
    inputs = folds.inputs_from(config, panel, made.fold.preparation, start)
    others = score_part(fitters, made.final, inputs, cells)
    return dataclasses.replace(own, scores={**own.scores, **others.scores}, seeds=[])
