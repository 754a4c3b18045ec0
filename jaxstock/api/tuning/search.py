"""`jaxstock.tune`: search a model's settings with Optuna, on validation data alone."""

import contextlib
import dataclasses
import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.api import run_report
from jaxstock.api.tuning import optuna_trials
from jaxstock.api.tuning.config_file import config_source
from jaxstock.api.tuning.search_space import Range, Space, checked_space, default_space
from jaxstock.config import Config, Resolved
from jaxstock.config.fields import override
from jaxstock.data.panel import Panel, stamp
from jaxstock.data.samples import rows_of
from jaxstock.data.splits import Edges
from jaxstock.errors import JaxstockError, import_extra, require
from jaxstock.files import write_text
from jaxstock.pipeline import fitters, folds
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.runs import own_code
from jaxstock.runs.config_json import encode
from jaxstock.runs.destination import Kind, check_free, refuse_inputs, writing
from jaxstock.tasks import get_task

_WINNER, _TRIALS = "best_config.py", "trials.csv"
_SEARCH = Kind("a search", optuna_trials.JOURNAL, _WINNER, (_TRIALS,), optuna_trials.JOURNAL)


@dataclass(frozen=True, eq=False)
class Tuning:
    """The result of a search.

    Attributes:
        config: The winning config, to pass to `jaxstock.fit(prices, config=...)`.
        settings: The winner's values of the settings that were searched.
        quality: The winner's validation score. As the best of many, it is partly luck.
        trials: A table of each trial's state, score (`quality`), epochs and settings.
        path: The winning config's file, if a folder was given.
    """

    config: Config
    settings: Mapping[str, Any]
    quality: float
    trials: pd.DataFrame
    path: Path | None

    def __repr__(self) -> str:
        return f"Tuning({len(self.trials)} trials, quality={self.quality:.4f}, {self.settings})"


def tune(
    prices: Any = None,
    model: Any = None,
    *,
    config: Config | str | os.PathLike[str] | None = None,
    trials: int = 20,
    search: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    **fields: Any,
) -> Tuning:
    """Search for the settings with the best validation score. The test period is never seen.

    This needs the optuna package. The arguments that are not described here are those of `fit`.

    Args:
        trials: The total number of trials. The first uses the config's own settings.
        search: The config fields to search, by dotted name, each with a list of choices or a range
            `(low, high)`. By default these are the learning rate, the weight decay, and the model's
            sizes and dropout; or for a model that has none of them, the scaling and the target.
        out: The folder in which to keep the search and the winning config.
        resume: Continue the search in `out`.
        overwrite: Replace a search that is in `out`.
    """
    require(trials > 0, "trials", "above 0")
    folder = Path(out).absolute() if out is not None else None
    if folder:
        check_free(folder, _SEARCH, resume, overwrite)
        refuse_inputs(folder, [config] * overwrite, _SEARCH)
    if resume and not (folder and (folder / optuna_trials.JOURNAL).exists()):
        raise JaxstockError("There is no search to resume. Name its folder with --out.")
    given = configure(model, config, **fields)
    resolved, panel = prepare(prices, given)
    filled = resolved.stored
    edges = folds.edges_of(resolved, panel)
    panel = panel.take(slice(edges[2].max()))  # From here on there is no test data to see.
    space = checked_space(search, filled) if search else default_space(filled)
    say = (lambda line: None) if quiet else (lambda line: print(line, flush=True))
    with contextlib.ExitStack() as stack:
        place = folder and stack.enter_context(writing(folder, _SEARCH, resume, overwrite))
        table = _search(filled, panel, edges, space, trials, place, say)
        result = _result(given, filled, table, space, place)
    result = dataclasses.replace(result, path=folder and folder / _WINNER)
    say(f"\nBest: {_spell(result.settings)}\n{_caution(table, get_task(filled.task).quality_name)}")
    if result.path:
        say(f"Judge it once on the test period: jaxstock run --config {result.path}")
    return result


def _search(
    filled: Config,
    panel: Panel,
    edges: Edges,
    space: Space,
    trials: int,
    folder: Path | None,
    say: Callable[[str], None],
) -> pd.DataFrame:
    """The table of trials, once there are enough."""
    name = get_task(filled.task).quality_name
    say(f"Tuning {run_report.title(filled)} for {name}, on bars up to {stamp(panel.dates[-1])}.")
    for key, entry in space.items():
        say(f"  {key}: {_choices(entry)}")

    with optuna_trials.open_study(folder, _identity(filled, panel, space)) as study:
        if not study.trials:
            study.enqueue_trial(optuna_trials.own_settings(filled, space))
        while len(table := optuna_trials.trial_table(study, space)) < min(
            trials, optuna_trials.size(space)
        ):
            trial, settings = optuna_trials.ask(study, space, table)
            _run_trial(study, trial, filled, settings, panel, edges)
            say(_describe(optuna_trials.trial_table(study, space), name))
    return table


def _identity(config: Config, panel: Panel, space: Space) -> str:
    """What must be the same for earlier trials to count."""
    searched = {key: _choices(entry) for key, entry in space.items()}
    data = [panel.fingerprint(), panel.groups_fingerprint()]
    own = own_code.signature(config, panel)
    return json.dumps([encode(config), data, own, searched], sort_keys=True)


def _run_trial(
    study: Any, trial: Any, config: Config, settings: Mapping[str, Any], panel: Panel, edges: Edges
) -> None:
    """Fit every seed, and tell the study their mean validation score."""
    optuna = import_extra("optuna")
    epochs = []

    def on_epoch(record: Mapping[str, Any]) -> None:
        epochs.append(record)
        # One member's score says too little about an ensemble's to prune on.
        first = record["seed"] == config.train.seed and "member" not in record
        if first and math.isfinite(record["quality"]):
            trial.report(record["quality"], record["epoch"])
            if trial.should_prune():
                raise optuna.TrialPruned

    states, quality = optuna.trial.TrialState, None
    try:
        quality = _quality(resolve(override(config, settings)), panel, edges, on_epoch)
        state = states.COMPLETE
    except optuna.TrialPruned:
        state = states.PRUNED
    except JaxstockError as error:  # Such as a rate at which training diverges.
        trial.set_user_attr("error", str(error))
        state = states.FAIL
    trial.set_user_attr("epochs", len(epochs))
    study.tell(trial, quality, state)


def _quality(config: Resolved, panel: Panel, edges: Edges, on_epoch: fitters.OnEpoch) -> float:
    _, samples = folds.make_samples(config, panel, edges, cache=True)
    fitter = folds.fitter_of(config)
    states, _ = fitter.fit(samples, on_epoch=on_epoch)
    judge, rows = fitters.validator(samples, config), rows_of(samples.valid)
    outputs = (fitter.outputs(state, samples.inputs, rows) for state in states)
    quality = float(np.mean([judge(output) for output in outputs]))
    if not math.isfinite(quality):
        raise JaxstockError("The validation score is undefined: the scores do not vary.")
    return quality


def _result(
    given: Config, filled: Config, table: pd.DataFrame, space: Space, folder: Path | None
) -> Tuning:
    complete = table[table["state"] == "complete"]
    if complete.empty:
        raise JaxstockError(f"No trial finished. The first said: {table['error'].iloc[0]}")
    best = complete.loc[complete["quality"].idxmax()]
    settings = {key: best[key] for key in space}
    source = {
        f"data.{key}": getattr(filled.data, key)
        for key in ("name", "path", "groups", "universe", "extra")
    }
    # With its dates fixed, the test period stays one that the search never saw as the data grows.
    winner = dataclasses.replace(override(given, source | settings), split=filled.split)
    path = folder / _WINNER if folder else None
    if path:
        caution = _caution(table, get_task(filled.task).quality_name)
        about = f"{run_report.title(filled)}, tuned.\n{caution}"
        write_text(path.with_name(_TRIALS), table.to_csv())
        write_text(path, config_source(winner, about))
    return Tuning(winner, settings, float(best["quality"]), table, path)


def _choices(entry: Range | Sequence[Any]) -> str:
    return str(entry) if isinstance(entry, Range) else ", ".join(map(optuna_trials.label, entry))


def _spell(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={optuna_trials.label(value)}" for key, value in settings.items())


def _describe(table: pd.DataFrame, name: str) -> str:
    """The newest trial, in a line."""
    last = table.iloc[-1]
    outcome = {
        "complete": f"{name} {last['quality']:.4f}",
        "pruned": f"pruned after {last['epochs']} epochs",
        "failed": f"failed ({last['error']})",
    }
    return f"Trial {len(table) - 1}: {outcome[last['state']]}; {_spell(last.iloc[3:-1].to_dict())}"


def _caution(table: pd.DataFrame, name: str) -> str:
    scores = table["quality"][table["state"] == "complete"]
    first = f"; the first trial had {scores[0]:.4f}" if 0 in scores.index else ""
    return (
        f"Its {name} is {scores.max():.4f}{first}. That is the best of {len(table)} trials, so "
        "part of it is luck."
    )
