"""Scoring one bar of any prices with what a run fitted."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxstock.api.run_report import cautions
from jaxstock.config import Resolved
from jaxstock.data.features import reach
from jaxstock.data.inputs.preparation import make_inputs
from jaxstock.data.panel import Panel, stamp
from jaxstock.data.samples import Inputs
from jaxstock.errors import JaxstockError, listing
from jaxstock.pipeline.fitters import score
from jaxstock.pipeline.folds import Fold, fitter_of
from jaxstock.pipeline.score_table import long_frame


def predict_last(
    config: Resolved, folds: Sequence[Fold], panel: Panel, trained: Panel
) -> pd.DataFrame:
    """Scores as of the panel's last bar. `trained` is a piece of the data that the run saw."""
    as_of, rows = panel.dates[-1], np.array([len(panel.dates) - 1])
    fold = next((fold for fold in reversed(folds) if fold.fitted_until <= as_of), folds[0])
    _check_bar_size(panel, trained)
    inputs = make_inputs(panel, config.data, fold.preparation)
    if not inputs.live[-1].any():
        reasons = listing((f"{s}: {why}" for s, why in _skipped(inputs, fold, set()).items()), 3)
        raise JaxstockError(f"No symbol can be scored as of {stamp(as_of)}. {reasons}.")

    frame = long_frame(panel, rows, score(fitter_of(config), fold.states, inputs, rows)[0])
    if config.task == "rank":
        frame = frame.sort_values("score", ascending=False, kind="stable", ignore_index=True)
        frame["rank"] = np.arange(1, len(frame) + 1)
    skipped = _skipped(inputs, fold, set(frame["symbol"]))
    marked = dataclasses.replace(panel, simulated=panel.simulated or trained.simulated)
    frame.attrs = {
        "as_of": stamp(as_of),
        "period": _period(config, as_of),
        "skipped": skipped,
        "notes": [*cautions(config, marked), *_notes(config, fold, inputs, trained)],
    }
    return frame


def _period(config: Resolved, as_of: pd.Timestamp) -> str:
    horizon = config.data.horizon
    end = "the close of the next bar" if horizon == 1 else f"the close {horizon} bars later"
    return f"from the close of {stamp(as_of)} to {end}"


def _check_bar_size(panel: Panel, trained: Panel) -> None:
    if len(panel.dates) > 5 and not 0.6 < panel.bar_size / trained.bar_size < 1.6:
        raise JaxstockError(
            f"The model was trained on bars {trained.bar_size} apart, and these are "
            f"{panel.bar_size} apart. Give bars of the same size, or train on these."
        )


def _skipped(inputs: Inputs, fold: Fold, scored: set[str]) -> dict[str, str]:
    """Why each of the panel's other symbols has no score."""
    panel, reasons = inputs.panel, {}
    for stock, symbol in enumerate(panel.symbols):
        if symbol in scored:
            continue
        bars, priced = np.flatnonzero(panel.present[:, stock]), np.isfinite(panel.price[:, stock])
        if not panel.present[-1, stock]:
            last = f" (its last is {stamp(panel.dates[bars[-1]])})" if len(bars) else ""
            reasons[symbol] = f"no bar at this date{last}"
        elif not priced[-1]:
            reasons[symbol] = "its price is missing, or at or below zero"
        elif symbol in fold.preparation.excluded:
            reasons[symbol] = "it was left out of training"
        elif not inputs.live[-1, stock]:
            reasons[symbol] = f"it has {priced.sum()} bars, and the window needs {inputs.window}"
        else:
            reasons[symbol] = "the model has no fit for it"
    return reasons


def _notes(config: Resolved, fold: Fold, inputs: Inputs, trained: Panel) -> list[str]:
    panel, notes = inputs.panel, []
    wanted = min(reach(config.data.features) + inputs.window, len(trained.dates))
    if len(panel.dates) < wanted:
        notes.append(
            f"There are only {len(panel.dates)} bars of history. The slowest features use "
            f"{wanted}, so the scores differ from those on the full history."
        )
    if panel.dates[-1] < fold.fitted_until:
        notes.append("This bar lies in the training or validation period: it is no fair test.")
    if absent := sorted(set(trained.symbols) - set(panel.symbols)):
        notes.append(f"In the run's data but not in this: {listing(absent)}.")
    alone = inputs.live[-1] & ~inputs.groups.any(axis=1)
    if alone.any():
        notes.append(f"Scored without a group: {listing(np.array(panel.symbols)[alone])}.")
    return notes
