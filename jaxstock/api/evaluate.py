"""`jaxstock.evaluate`: judge scores that were made elsewhere, or a run's under other rules."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.api.evaluation import EVALUATION, Evaluation, JudgedData, ScoresFile, Settings
from jaxstock.config import DataConfig
from jaxstock.config.fields import checked, fill, options, override
from jaxstock.data import health, readers
from jaxstock.data.datasets import DATASETS
from jaxstock.data.labels import label_reach
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays
from jaxstock.data.splits import up_to
from jaxstock.errors import JaxstockError, unknown
from jaxstock.evaluation.diagnostics import shift_warnings
from jaxstock.evaluation.frames import align, with_reversal
from jaxstock.evaluation.scored import Scored
from jaxstock.pipeline.ignored import ignored_rules
from jaxstock.pipeline.prices import NO_SOURCE, files_read, load_panel, with_source
from jaxstock.pipeline.settings import REMEMBERING, without_replaced_costs
from jaxstock.portfolio.trading import trade_splits
from jaxstock.report.terminal import announce
from jaxstock.runs import folder_format
from jaxstock.runs.destination import check_free, refuse_inputs
from jaxstock.runs.folder_format import RUN, Contents
from jaxstock.tasks.rank import measure


def evaluate(
    scores: Any,
    prices: Any = None,
    *,
    horizon: int | None = None,
    reading: ScoresFile | Mapping[str, Any] | None = None,
    split: str = "test",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **fields: Any,
) -> Evaluation:
    """Judge and backtest any scores, with the same metrics and report as a ranking run.

    Args:
        scores: A file or frame of date, symbol and score: long, wide, or indexed as in Qlib. A
            score's date is the last bar that it saw, not the bar that it predicts. Or a run or its
            folder, whose prices and settings are then the defaults.
        prices: Anything that `read_prices` takes, or a data set's name.
        horizon: The number of bars ahead that the scores predict. By default it is 1.
        reading: How to read the scores, such as `{"columns": {"score": "alpha"}}`.
        split: The rows to judge, where the scores have a `split` column. Without one, all count.
        out: The folder to write. Without one, nothing is written; see `Evaluation.save`.
        overwrite: Replace an evaluation that is in `out`.
        quiet: Print nothing.
        fields: Settings, such as `backtest={"top_k": 20}` or `data={"groups": "sectors.csv"}`.
    """
    if out is not None:
        check_free(Path(out), EVALUATION, overwrite=overwrite)
    run = _run_of(scores)
    changes = (
        fields
        | {"scores": reading or {}}
        | ({"data.horizon": horizon} if horizon is not None else {})
    )
    given = checked(override(Settings(), changes))
    settings = _of_run(run, given, changes) if run else given
    frame = readers.read_scores(run.predictions if run else scores, **options(settings.scores))
    data, in_memory = with_source(DataConfig(**options(settings.data)), prices)
    if out is not None:
        refuse_inputs(out, files_read(data, scores, settings.backtest.benchmark), EVALUATION)
    if run and in_memory is None and not (data.name or data.path or data.tickers):
        raise JaxstockError(
            "This run was fitted on prices in memory. Pass them again: run.evaluate(prices)."
        )
    panel = load_panel(data, in_memory, settings.backtest.benchmark)
    if run:
        panel = up_to(panel, run.recent.dates[-1], "split.end")
        panel = dataclasses.replace(panel, groups=panel.groups or run.folds[0].preparation.groups)
    settings = fill(settings, _usual(data, settings, of_data_set=not run))

    parts, notes = _aligned(frame, split, panel, settings, expected=bool(run))
    scored = parts["test"]
    backtests = trade_splits(parts, settings.backtest)["test"]
    unused = ignored_rules(given.backtest, settings.backtest, "rank")
    said = (*shift_warnings(scored), *notes, *frame.attrs["notes"], *unused)
    name = Path(scores).name if isinstance(scores, str | os.PathLike) else "your scores"
    result = Evaluation(
        name=name,
        config=settings,
        scored=scored,
        metrics={"test": measure(scored, backtests, settings.backtest)},
        backtests=backtests,
        warnings=tuple(dict.fromkeys((*said, *_health(scored, settings.data)))),
    )
    if out is not None:
        result.save(out, overwrite=overwrite)
    if not quiet:
        announce(result.sections, out)
    return result


def _run_of(scores: Any) -> Contents | None:
    if isinstance(scores, str | os.PathLike) and os.path.isfile(Path(scores, RUN.marker)):  # noqa: PTH113
        scores = folder_format.read(Path(scores))
    if isinstance(scores, Contents) and scores.config.task == "forecast":
        raise JaxstockError("Only the scores of a rank or direction run can be evaluated again.")
    return scores if isinstance(scores, Contents) else None


def _of_run(run: Contents, given: Settings, changes: Mapping[str, Any]) -> Settings:
    """The run's settings with the changes. Other prices, or a new flat cost, replace the old."""
    shared = {name: getattr(run.config.data, name) for name in options(JudgedData())}
    # The groups that training used are stored with the run; their file need not exist now.
    shared["groups"] = None
    if given.data.name or given.data.path or given.data.tickers:
        shared |= NO_SOURCE
    rules = options(run.config.backtest)
    rules = without_replaced_costs({f"backtest.{k}": v for k, v in rules.items()}, given.backtest)
    return checked(override(override(Settings(data=JudgedData(**shared)), rules), changes))


def _usual(data: DataConfig, settings: Settings, of_data_set: bool) -> dict[str, Any]:
    """The defaults. A named data set brings its calendar, entry and rules, as it does to a run."""
    named = of_data_set and data.name and not (data.path or data.tickers)
    brought = DATASETS[str(data.name)].defaults if named else {}
    wanted = ("data.calendar", "data.entry", "backtest.")
    kept = {key: value for key, value in brought.items() if key.startswith(wanted)}
    usual = {"data.calendar": "shared", "data.entry": "close"}
    return usual | without_replaced_costs(kept, settings.backtest)


def _aligned(
    frame: pd.DataFrame, split: str, panel: Panel, settings: Settings, expected: bool
) -> tuple[dict[str, Scored], list[str]]:
    """The scores to judge as "test", with notes; and any before them that validation had.

    Other splits are `expected` in a run, and need no note there.
    """
    data = settings.data

    def aligned(rows: pd.DataFrame) -> tuple[Scored, list[str]]:
        rows = rows.drop(columns="split", errors="ignore")
        scored, notes = align(rows, panel, data.horizon, data.calendar, entry=str(data.entry))
        return with_reversal(scored), list(notes)

    parts = dict(list(frame.groupby("split"))) if "split" in frame else {"test": frame}
    if split not in parts and not (split == "test" and set(parts) == {"valid"}):
        raise unknown("split", split, map(str, parts))
    judged = split if split in parts else "valid"
    scored, notes = aligned(parts[judged])
    if judged != split:
        notes.append("All of these scores are of the validation split, so this is no fair test.")
    elif not expected and (others := len(frame) - len(parts[judged])):
        notes.append(f"Only the {split} split is judged, and not the other {others:,} scores.")
    if judged == "test" and "valid" in parts and settings.backtest.strategy in REMEMBERING:
        both = aligned(pd.concat([parts["valid"], parts["test"]]))[0]
        tested = both.dates >= scored.dates[0]
        before = both.rows + label_reach(both.horizon, both.entry) <= both.rows[tested][0]
        if before.sum() > 1 and (tested.sum() == len(scored.rows)):
            return {"valid": _some(both, before), "test": _some(both, tested)}, notes
    return {"test": scored}, notes


def _some(scored: Scored, samples: np.ndarray) -> Scored:
    def cut(arrays: Arrays) -> Arrays:
        return {name: values[samples] for name, values in arrays.items()}

    scores = {name: cut(arrays) for name, arrays in scored.scores.items()}
    return dataclasses.replace(
        scored, rows=scored.rows[samples], scores=scores, labels=cut(scored.labels)
    )


def _health(scored: Scored, data: JudgedData) -> list[str]:
    """What is wrong with the prices that the figures are made from."""
    return [*scored.panel.notes, *health.summary(scored.period[0], data.calendar)]
