"""From a config and a panel to scores: each fold is fitted, then scores the bars that follow it."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxstock.config import Resolved
from jaxstock.data.inputs.preparation import make_inputs, with_history
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, Inputs, at_rows, blank, rows_of
from jaxstock.data.splits import Edges, assign, check_lengths, find_edges, walk_forward
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.pipeline import folds
from jaxstock.pipeline.fitters import Fitter, OnEpoch, States, score, unheard
from jaxstock.pipeline.folds import Fold
from jaxstock.portfolio.trading import Backtests
from jaxstock.tasks import Rows, get_task

Cells = Bool[np.ndarray, "dates stocks"]

_HISTORY = ["fold", "seed", "epoch", "loss", "quality"]


@dataclass(frozen=True, eq=False)
class Part:
    """The scores of some bars: by name, "model" first, and for each of the model's seeds."""

    rows: Rows
    scores: Mapping[str, Arrays]
    seeds: Sequence[Arrays]


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a run finds out. `learnt` is the last fold's; the other mappings are by split."""

    folds: tuple[Fold, ...]
    scored: Mapping[str, Scored]
    backtests: Mapping[str, Backtests]
    metrics: Mapping[str, Metrics]
    history: pd.DataFrame
    learnt: Mapping[str, pd.DataFrame]


def execute(
    config: Resolved,
    panel: Panel,
    checkpoints: Callable[[int], Path | None] = lambda fold: None,
    on_epoch: OnEpoch = unheard,
    on_start: Callable[[folds.Preparation], None] = lambda preparation: None,
) -> Outcome:
    """Fit and score every fold. `on_start` is called once all is checked, just before training."""
    task = get_task(config.task)
    schedule = plan(config, panel)
    fitters = folds.all_fitters(config)
    whole = assign(panel, schedule[0], task.reach(config), config.data.calendar)
    # A fold scores from the last bar that it has seen until the next fold takes over.
    takeovers = [edges[2].max() - 1 for edges in schedule[1:]]
    owner = np.searchsorted(takeovers, np.arange(len(panel.dates)), side="right")[:, None]

    fitted, history = [], []
    parts: dict[str, list[Part]] = {"valid": [], "test": []}
    for index, edges in enumerate(schedule):
        preparation, samples = folds.make_samples(config, panel, edges, cache=True)
        if index == 0:
            fitters["model"].check(samples)
            on_start(preparation)
        chosen, final = {}, {}
        for name, fitter in fitters.items():
            chosen[name], records = fitter.fit(
                samples, checkpoints(index), _in_fold(on_epoch, index)
            )
            final[name] = fitter.refit(chosen[name], samples)
            history += [{"fold": index} | record for record in records]
        if index == len(schedule) - 1:
            learnt = fitters["model"].explain(chosen["model"][0], samples)
        fitted.append(Fold(preparation, final["model"], samples.inputs.panel.dates[-1]))
        del samples  # A large universe has no room for two copies of its features.

        inputs = make_inputs(panel, config.data, preparation, cache=True)
        cells = {"valid": whole.valid & (index == 0), "test": whole.test & (owner == index)}
        # Validation is scored by the models as they were before they learnt from it.
        for (split, marked), states in zip(cells.items(), (chosen, final), strict=True):
            if (marked & inputs.live).any():
                parts[split].append(_score(fitters, states, inputs, marked & inputs.live))
        del inputs

    labels = task.label(panel, config).values
    scored, seeds, data = {}, {}, config.data
    for split, pieces in parts.items():
        part = _join(pieces)
        known = at_rows(labels, part.rows, getattr(whole, split))
        scored[split] = Scored(panel, part.rows, part.scores, known, data.horizon, data.entry)
        seeds[split] = part.seeds
    backtests = task.trade(scored, config)
    metrics = {k: _measure(scored[k], backtests.get(k, {}), seeds[k], config) for k in scored}
    log = pd.DataFrame(history, columns=list(history[0]) if history else _HISTORY)
    return Outcome(tuple(fitted), scored, backtests, metrics, log, learnt)


def plan(config: Resolved, panel: Panel) -> list[Edges]:
    """Each fold's edges, after checking that the data can serve the config."""
    task, window = get_task(config.task), config.data.window
    edges = find_edges(config.split, panel)
    check_lengths(edges, window, task.reach(config))
    tested = assign(panel, edges, task.reach(config), config.data.calendar).test
    folds.require_symbols(tested & with_history(panel, window), "test", config)
    task.check(panel, config)
    return walk_forward(edges, config.walk)


def _in_fold(on_epoch: OnEpoch, index: int) -> OnEpoch:
    return lambda record: on_epoch({"fold": index} | record)


def _score(
    fitters: Mapping[str, Fitter], states: Mapping[str, States], inputs: Inputs, cells: Cells
) -> Part:
    rows = rows_of(cells)
    found = {name: score(fitter, states[name], inputs, rows) for name, fitter in fitters.items()}
    scores = {name: blank(ensemble, cells[rows]) for name, (ensemble, _) in found.items()}
    return Part(rows, scores, [blank(seed, cells[rows]) for seed in found["model"][1]])


def _join(parts: Sequence[Part]) -> Part:
    def stack(pieces: Sequence[Arrays]) -> Arrays:
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    return Part(
        np.concatenate([part.rows for part in parts]),
        {name: stack([part.scores[name] for part in parts]) for name in parts[0].scores},
        [stack(seed) for seed in zip(*(part.seeds for part in parts), strict=True)],
    )


def _measure(
    scored: Scored, backtests: Backtests, seeds: Sequence[Arrays], config: Resolved
) -> Metrics:
    """The task's metrics, with each seed's headline figures as `ic_seed_0` and so on."""
    task = get_task(config.task)
    metrics = task.measure(scored, backtests, config)
    alone = [
        task.measure(dataclasses.replace(scored, scores={"model": s}), {}, config) for s in seeds
    ]
    for seed, figures in enumerate(alone or [metrics], config.train.seed):
        model = figures["model"]
        metrics["model"] |= {
            f"{key}_seed_{seed}": model[key] for key in task.headline if key in model
        }
    return metrics
