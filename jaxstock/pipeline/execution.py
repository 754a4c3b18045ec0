"""From a config and a panel to scores: each fold is fitted, then scores the bars that follow it."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxstock import memory
from jaxstock.config import Resolved
from jaxstock.data import features
from jaxstock.data.inputs.blocks import Hosts
from jaxstock.data.inputs.preparation import Preparation, with_history
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, Inputs, at_rows, blank, rows_of
from jaxstock.data.splits import Edges, Splits, assign, check_lengths, walk_forward
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.pipeline import folds
from jaxstock.pipeline.fitters import (
    Fitter,
    OnEpoch,
    Record,
    States,
    Tables,
    of_member,
    score,
    unheard,
)
from jaxstock.pipeline.folds import Fold
from jaxstock.pipeline.footprint import ALONE, check_fits, storage_of
from jaxstock.portfolio.trading import Backtests
from jaxstock.progress import stage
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
class Fitted:
    """One fold's training. States are by name: as validation chose them, and after any refit."""

    fold: Fold
    chosen: Mapping[str, States]
    final: Mapping[str, States]
    history: Sequence[Record]
    learnt: Tables
    validation: Part | None = None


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
    on_start: Callable[[Preparation], None] = lambda preparation: None,
    hosts: Hosts = ALONE,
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
        start = on_start if index == 0 else lambda preparation: None
        # Validation is scored by the models as they were before they learnt from it.
        valid = whole.valid if index == 0 and _same_when_cut(config, panel) else None
        heard = in_fold(on_epoch, index)
        made = fit_fold(config, panel, edges, checkpoints(index), heard, start, None, hosts, valid)
        fitted.append(made.fold)
        history += [{"fold": index} | record for record in made.history]
        cells = {"valid": whole.valid & (index == 0), "test": whole.test & (owner == index)}
        if made.validation:
            parts["valid"].append(made.validation)
            del cells["valid"]
        first = np.any([marked.any(axis=1) for marked in cells.values()], axis=0).argmax()
        with stage("Scoring", minor=True):
            inputs = folds.inputs_from(config, panel, made.fold.preparation, int(first), hosts)
            for split, marked in cells.items():
                if (marked & inputs.live).any():
                    states = made.chosen if split == "valid" else made.final
                    parts[split].append(score_part(fitters, states, inputs, marked & inputs.live))
            del inputs

    joined = {split: join(pieces) for split, pieces in parts.items()}
    log = pd.DataFrame(history, columns=list(history[0]) if history else _HISTORY)
    return Outcome(tuple(fitted), *judge(config, panel, joined, whole), log, made.learnt)


def _same_when_cut(config: Resolved, panel: Panel) -> bool:
    """Whether a fold's own inputs give the validation scores that the whole panel's would."""
    causal = features.bounded_reach(panel, config.data.features) is not None
    return causal and config.task == "rank" and storage_of(config, panel).read == "live"


def fit_fold(
    config: Resolved,
    panel: Panel,
    edges: Edges,
    folder: Path | None = None,
    on_epoch: OnEpoch = unheard,
    on_start: Callable[[Preparation], None] = lambda preparation: None,
    names: Sequence[str] | None = None,
    hosts: Hosts = ALONE,
    valid: Cells | None = None,
) -> Fitted:
    """Fit the model and the baselines, or those in `names`, and score any `valid` cells.

    `folder` holds the checkpoints.
    """
    fitters = folds.all_fitters(config)
    # The samples have a price of their own, and this one is made again when it is next read.
    vars(panel).pop("price", None)
    preparation, samples = folds.make_samples(config, panel, edges, True, hosts)
    for fitter in fitters.values():
        fitter.check(samples)
    on_start(preparation)
    memory.give_back()
    chosen, final = {}, {}
    history: list[Record] = []
    for name in names or fitters:
        fitter = fitters[name]
        if name == "model":
            seen = samples
            chosen[name], history = fitter.fit(seen, folder, on_epoch)
        else:
            seen = folds.for_baselines(config, samples, edges)
            chosen[name] = fitter.fit(seen, None, of_member(on_epoch, name))[0]
        final[name] = fitter.refit(chosen[name], seen)
        memory.give_back()
    fold = Fold(preparation, final.get("model", ()), samples.inputs.panel.dates[-1])
    with stage("Scoring", minor=True):
        learnt = fitters["model"].explain(chosen["model"][0], samples) if fold.states else {}
        part = None if valid is None else _scored_in(panel, fitters, chosen, samples.inputs, valid)
    return Fitted(fold, chosen, final, history, learnt, part)


def _scored_in(
    panel: Panel,
    fitters: Mapping[str, Fitter],
    states: Mapping[str, States],
    inputs: Inputs,
    cells: Cells,
) -> Part:
    """The scores of the panel's cells, from inputs that have only some bars and symbols."""
    own = pd.Index(panel.symbols).get_indexer(pd.Index(inputs.panel.symbols))
    part = score_part(fitters, states, inputs, cells[: len(inputs.live), own] & inputs.live)

    def widened(arrays: Arrays) -> Arrays:
        wide = {name: np.full((len(part.rows), len(panel.symbols)), np.nan) for name in arrays}
        for name, values in arrays.items():
            wide[name][:, own] = values
        return wide

    scores = {name: widened(arrays) for name, arrays in part.scores.items()}
    return Part(part.rows, scores, [widened(seed) for seed in part.seeds])


@stage("Trading and measuring", minor=True)
def judge(
    config: Resolved, panel: Panel, parts: Mapping[str, Part], splits: Splits
) -> tuple[Mapping[str, Scored], Mapping[str, Backtests], Mapping[str, Metrics]]:
    """Each split's scores beside its labels, its backtests and its metrics."""
    horizon, entry = config.data.horizon, config.data.entry
    every = get_task(config.task).label(panel, config).values
    labels = {k: at_rows(every, part.rows, getattr(splits, k)) for k, part in parts.items()}
    del every
    scored = {
        k: Scored(panel, p.rows, p.scores, labels[k], horizon, entry) for k, p in parts.items()
    }
    backtests = get_task(config.task).trade(scored, config)
    metrics = {k: _measure(scored[k], backtests.get(k, {}), parts[k].seeds, config) for k in scored}
    if "valid" in backtests:  # The baselines' ledgers are large, and have served their purpose.
        kept = {name: one for name, one in backtests["valid"].items() if name == "model"}
        backtests = {**backtests, "valid": kept}
    return scored, backtests, metrics


def plan(config: Resolved, panel: Panel) -> list[Edges]:
    """Each fold's edges, after checking that the data and the memory can serve the config."""
    task, window = get_task(config.task), config.data.window
    edges = folds.edges_of(config, panel)
    check_lengths(edges, window, task.reach(config))
    tested = assign(panel, edges, task.reach(config), config.data.calendar).test
    folds.require_symbols(tested & with_history(panel, window), "test", config)
    task.check(panel, config)
    check_fits(config, panel, edges)
    return walk_forward(edges, config.walk)


def in_fold(on_epoch: OnEpoch, index: int) -> OnEpoch:
    return lambda record: on_epoch({"fold": index} | record)


def score_part(
    fitters: Mapping[str, Fitter], states: Mapping[str, States], inputs: Inputs, cells: Cells
) -> Part:
    rows = rows_of(cells)
    found = {name: score(fitter, states[name], inputs, rows) for name, fitter in fitters.items()}
    scores = {name: blank(ensemble, cells[rows]) for name, (ensemble, _) in found.items()}
    return Part(
        rows, scores, [blank(seed, cells[rows]) for seed in found.get("model", ({}, []))[1]]
    )


def join(parts: Sequence[Part]) -> Part:
    if len(parts) == 1:
        return parts[0]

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
    for seed, figures in enumerate(alone or [metrics] * (config.seeds == 1), config.train.seed):
        model = figures["model"]
        metrics["model"] |= {
            f"{key}_seed_{seed}": model[key] for key in task.headline if key in model
        }
    return metrics
