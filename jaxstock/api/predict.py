"""Scoring bars of any prices with what a run fitted."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock import memory
from jaxstock.api.run import Run, with_own_code
from jaxstock.api.run_report import cautions
from jaxstock.config import Resolved
from jaxstock.config.fields import override
from jaxstock.data import health
from jaxstock.data.features import reach
from jaxstock.data.labels import label_reach
from jaxstock.data.panel import Panel, stamp
from jaxstock.data.samples import Inputs
from jaxstock.data.splits import parse_date, up_to
from jaxstock.errors import JaxstockError, listing
from jaxstock.pipeline.fitters import score
from jaxstock.pipeline.folds import Fold, fitter_of, inputs_from, scorers
from jaxstock.pipeline.prices import (
    files_read,
    load_panel,
    names_a_source,
    narrowed,
    with_source,
    without_source,
)
from jaxstock.pipeline.score_table import long_frame
from jaxstock.pipeline.settings import resolve
from jaxstock.progress import stage
from jaxstock.runs import own_code
from jaxstock.runs.destination import refuse_inputs
from jaxstock.tasks import Rows


@memory.explained()
def predict(
    run: Run, prices: Any, date: Any, start: Any, end: Any, reading: Mapping[str, Any]
) -> pd.DataFrame:
    """What `Run.predict` gives."""
    if date is not None and (start is not None or end is not None):
        raise JaxstockError("Pass --date for one bar, or --start and --end for a range, not both.")
    config = resolve(with_own_code(run))
    dated = any(given is not None for given in (date, start, end))
    panel, notes = prices_for(run, prices, reading, newest=not dated)
    panel = as_of(panel, date) if end is None else up_to(panel, end, "end")
    first = len(panel.dates) - 1
    if start is not None:
        first = int(panel.dates.searchsorted(parse_date(start, "start")))
        if first == len(panel.dates):
            raise JaxstockError(f"--start {start} is after the last bar, {stamp(panel.dates[-1])}.")
    frame = score_from(run, config, panel, panel.dates[first])
    frame.attrs["notes"] += notes
    return frame


def prices_for(
    run: Run, prices: Any, reading: Mapping[str, Any], newest: bool = False
) -> tuple[Panel, list[str]]:
    """The prices given, or else the run's own source; and notes on that choice.

    A data set never grows, so for its `newest` bar the run's own bars serve.
    """
    # The groups that training used are stored with the run; their file need not exist now.
    data = override(run.config.data, {"groups": None})
    if prices is not None or names_a_source(reading):
        data = override(without_source(data), {"symbols": ()})
    elif not (data.path or data.tickers or (data.name and (reading or not newest))):
        return run.recent, []
    elif data.path and not any(c in data.path for c in "*?[") and not Path(data.path).exists():
        return run.recent, [f"{data.path} is gone, so the run's own newest bars were used."]
    data, in_memory = with_source(override(data, reading), prices)
    return load_panel(data, in_memory, run.config.backtest.benchmark, lenient=True), []


def refuse_as_output(out: Path | None, run: Run, reading: Mapping[str, Any], *others: Any) -> None:
    """Stop if `out` is a file of the run, of its prices, of those in `reading`, or of `others`."""
    if out and out.exists():
        data, own = run.config.data, run.folder.rglob("*") if run.folder else ()
        stored = [path for path in own if path.suffix != ".csv"]
        given = files_read(override(data, reading), run.config.backtest.benchmark, *others)
        refuse_inputs(out, [*given, *files_read(data), *stored])


def as_of(panel: Panel, date: Any) -> Panel:
    """The bars up to the one at `date`, if that is given."""
    if date is None:
        return panel
    panel = up_to(panel, date, "date")
    if panel.dates[-1].normalize() != parse_date(date, "date").normalize():
        raise JaxstockError(
            f"There is no bar on {date}. The last before it is {stamp(panel.dates[-1])}."
        )
    return panel


@stage("Scoring", minor=True)
def score_from(run: Run, config: Resolved, whole: Panel, start: pd.Timestamp) -> pd.DataFrame:
    """The scores of the bars from `start` on, each by the newest fold that had not seen past it."""
    check_bar_size(whole, run.recent)
    panel, frames = narrowed(whole, config.data), []
    last = panel.dates[-1]
    wanted = np.flatnonzero(panel.dates >= min(start, last))
    for fold, rows in scorers(run.folds, panel, wanted):
        seen = panel if rows[-1] + 1 == len(panel.dates) else panel.take(slice(rows[-1] + 1))
        inputs = inputs_from(config, seen, fold.preparation, rows[0])
        if len(live := rows[inputs.live[rows].any(axis=1)]):
            scores = score(fitter_of(config), fold.states, inputs, live)[0]
            frames.append(long_frame(seen, live, scores))
    if not inputs.live[-1].any():
        reasons = listing((f"{s}: {why}" for s, why in _skipped(inputs, fold, set()).items()), 3)
        reasons = reasons or "The universe has no members then: see --data.universe"
        raise JaxstockError(f"No symbol can be scored as of {stamp(last)}. {reasons}.")

    frame = pd.concat(frames, ignore_index=True)
    if config.task == "rank":
        frame = frame.sort_values(["date", "score"], ascending=[True, False], ignore_index=True)
        frame["rank"] = frame.groupby("date").cumcount() + 1
    newest = frame[frame["date"] == last]
    marked = dataclasses.replace(panel, simulated=panel.simulated or run.recent.simulated)
    notes = [*cautions(config, marked), *_notes(run, config, inputs, whole, start)]
    if config.task == "rank" and len(newest) > 1 and newest["score"].nunique() == 1:
        notes.append("Every symbol has the same score, so their order means nothing.")
    frame.attrs = {
        "as_of": stamp(last),
        "period": _period(config, last),
        "learnt_until": stamp(fold.fitted_until),
        "skipped": _skipped(inputs, fold, set(newest["symbol"])),
        "notes": notes,
        "health": _health(config, panel, wanted, list(frame["symbol"].unique())),
    }
    return frame


def _health(config: Resolved, panel: Panel, rows: Rows, symbols: Sequence[str]) -> list[str]:
    """What is wrong with the bars that the scores were made from."""
    bars = len(panel.dates) - rows[0] + max(reach(config.data.features), 60) + config.data.window
    return [*panel.notes, *health.summary(panel, config.data.calendar, symbols=symbols, bars=bars)]


def _period(config: Resolved, as_of: pd.Timestamp) -> str:
    bars = label_reach(config.data.horizon, config.data.entry)
    end = "the close of the next bar" if bars == 1 else f"the close {bars} bars later"
    if config.data.entry == "close":
        return f"from the close of {stamp(as_of)} to {end}"
    end = "that bar's close" if bars == 1 else f"the close {bars} bars after {stamp(as_of)}"
    return f"from the {config.data.entry.replace('_', ' ')} to {end}"


def check_bar_size(panel: Panel, trained: Panel) -> None:
    if len(panel.dates) > 5 and not 0.6 < panel.bar_size / trained.bar_size < 1.6:
        raise JaxstockError(
            f"The model was trained on bars {trained.bar_size} apart, and these are "
            f"{panel.bar_size} apart. Give bars of the same size, or train on these."
        )


def _skipped(inputs: Inputs, fold: Fold, scored: set[str]) -> dict[str, str]:
    """Why each other member of the universe has no score."""
    panel, reasons = inputs.panel, {}
    for stock, symbol in enumerate(panel.symbols):
        if symbol in scored or not panel.in_universe[-1, stock]:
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


def _notes(
    run: Run, config: Resolved, inputs: Inputs, whole: Panel, start: pd.Timestamp
) -> list[str]:
    panel, trained, notes = inputs.panel, run.recent, []
    wanted = min(reach(config.data.features) + inputs.window, len(trained.dates))
    own = any(map(callable, config.data.features))
    if len(panel.dates) < wanted:
        notes.append(
            f"There are only {len(panel.dates)} bars of history. The slowest features use "
            f"{wanted}, so the scores differ from those on the full history."
        )
    elif own and (
        panel.dates[0] > trained.dates[0]
        or (whole is trained and len(whole.dates) < run.provenance["data"]["bars"])
    ):
        notes.append(
            f"These bars start later than training's, on {stamp(panel.dates[0])}. If your own "
            "features look further back, the scores are wrong: pass the full history."
        )
    if stored := run.provenance.get("own_code"):
        edits = own_code.changes(stored, config, own_code.signature(config, trained))
        notes += [f"Train again, for {edit}." for edit in edits]
    if start < run.folds[0].fitted_until:
        which = "This bar lies" if start == panel.dates[-1] else "The first of these bars lie"
        notes.append(f"{which} in the training or validation period: it is no fair test.")
    if trained.members is not None and panel.members is None:
        notes.append("The run had a universe, and these prices have none. See --data.universe.")
    expected = np.array(trained.symbols, object)[trained.in_universe[-1]]
    if absent := sorted(set(expected) - set(whole.symbols)):
        notes.append(f"In the run's data but not in this: {listing(absent)}.")
    grouped = inputs.groups.any(axis=1) if inputs.places is None else inputs.places[-1] >= 0
    if inputs.trained_groups and (alone := inputs.live[-1] & ~grouped).any():
        notes.append(f"Scored without a group: {listing(np.array(panel.symbols)[alone])}.")
    return notes
