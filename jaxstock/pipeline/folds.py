"""One training and validation period: its samples, who is fitted on them, and what is kept."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxstock import memory
from jaxstock.config import Config, Resolved
from jaxstock.data import excerpts, features
from jaxstock.data.inputs.blocks import Hosts
from jaxstock.data.inputs.preparation import Preparation, fit_inputs, make_inputs
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Inputs, Labels, Samples, blank
from jaxstock.data.splits import Edges, assign, check_lengths, find_edges, pooled_edges
from jaxstock.errors import JaxstockError
from jaxstock.models.protocol import State
from jaxstock.models.registry import registered_name
from jaxstock.pipeline.ensemble_fitter import EnsembleFitter
from jaxstock.pipeline.fitters import Fitter, OwnWindow, single_fitter
from jaxstock.pipeline.footprint import ALONE, storage_of
from jaxstock.pipeline.settings import as_baseline, baseline_titles, has_network, models_of
from jaxstock.progress import stage
from jaxstock.tasks import Rows, get_task

# The models that never look at a stock's groups.
_UNGROUPED = (
    *("mlp", "gated_mlp", "lstm", "alstm", "adv_alstm", "dtml", "stockmixer", "zoomstock"),
    *("lightgbm", "ridge", "reversal", "logistic", "always_up", "temop"),
    *("persistence", "autoregression", "sklearn"),
)
# From this many cells on, a fold copies only those of the panel's fields that it reads.
_LARGE_CELLS = 8_000_000


@dataclass(frozen=True, eq=False)
class Fold:
    """Everything fitted on one period, which is all that scoring new prices needs.

    Attributes:
        states: The model's weights, one set per seed.
        fitted_until: The last bar that training or validation saw.
    """

    preparation: Preparation
    states: tuple[State, ...]
    fitted_until: pd.Timestamp


def scorers(folds: Sequence[Fold], panel: Panel, rows: Rows) -> list[tuple[Fold, Rows]]:
    """These bars, shared out: each goes to the newest fold that has seen no bar after it."""
    later = pd.DatetimeIndex([fold.fitted_until for fold in folds[1:]]).as_unit("ns")
    owners = later.searchsorted(panel.dates[rows], side="right")
    return [(folds[owner], rows[owners == owner]) for owner in np.unique(owners)]


def edges_of(config: Resolved, panel: Panel) -> Edges:
    return find_edges(config.split, panel, is_pooled(config))


def is_pooled(config: Config) -> bool:
    """Whether the model learns from all symbols at once. An ensemble's weights always do."""
    return len(models_of(config)) > 1 or getattr(config.model, "pooled", True)


def first_needed(config: Resolved, row: int) -> int:
    """The first bar whose features are needed for samples from `row` on."""
    # Our own rankers look no further back than their window. Any other estimator may.
    bounded = config.task == "rank" and all(
        registered_name(model) or has_network(model) for model in models_of(config)
    )
    return max(int(row) - config.data.window, 0) * bounded


def uses_groups(config: Resolved, panel: Panel) -> bool:
    """Whether a model, a feature, the target or the backtest may look at groups."""
    data, names = config.data, (*map(registered_name, models_of(config)), *config.baselines)
    blind = {*features.SETS, *panel.fields} - {"ohlcv"}
    return (
        any(name not in _UNGROUPED for name in names)
        or any(not isinstance(item, str) or item not in blind for item in data.features)
        or data.target == "neutral"
        or bool(data.clusters or config.backtest.max_group)
    )


def inputs_from(
    config: Resolved, panel: Panel, fitted: Preparation, row: int, hosts: Hosts = ALONE
) -> Inputs:
    """The inputs that scoring the bars from `row` on needs."""
    storage = storage_of(config, panel, hosts)
    return make_inputs(panel, config.data, fitted, first_needed(config, row), storage)


@stage("Preparing the samples", minor=True)
def make_samples(
    config: Resolved, panel: Panel, edges: Edges, cache: bool = False, hosts: Hosts = ALONE
) -> tuple[Preparation, Samples]:
    """What models may learn from. The test period is cut off, with symbols that list in it."""
    task, data = get_task(config.task), config.data
    check_lengths(edges[:3], data.window, task.reach(config))
    storage, panel = storage_of(config, panel, hosts), panel.take(slice(edges[2].max()))
    seen = panel.present.any(axis=0)
    if not seen.all():
        panel, edges = _selected(panel, np.flatnonzero(seen)), edges[:, seen]
    training = slice(edges[0].min(), pooled_edges(edges)[1].max())
    eligible = task.eligible(panel.take(training), config) if task.eligible else True
    excluded = tuple(np.array(panel.symbols, object)[np.flatnonzero(np.logical_not(eligible))])
    first = first_needed(config, training.start)
    preparation, inputs = fit_inputs(
        panel, data, training, excluded, cache, first, storage, uses_groups(config, panel)
    )

    memory.give_back()
    splits = assign(panel, edges, task.reach(config), data.calendar)
    train, valid = splits.train & inputs.live, splits.valid & inputs.live
    labels = task.label(inputs.panel, config)
    labels = Labels(blank(labels.values, train | valid), blank(labels.targets, train | valid))
    known = np.isfinite(labels.targets["score"]).reshape(*train.shape, -1).any(axis=2)
    require_symbols(train & known, "training", config)
    require_symbols(valid & known, "validation", config)
    return preparation, Samples(inputs, labels, train, valid)


def _selected(panel: Panel, columns: np.ndarray) -> Panel:
    if panel.present.size < _LARGE_CELLS:
        return panel.select([panel.symbols[column] for column in columns])
    return excerpts.excerpt(panel, slice(None), columns)


def for_baselines(config: Resolved, samples: Samples, edges: Edges) -> Samples:
    """Baselines are pooled, so where periods differ by symbol, theirs end with the earliest."""
    if is_pooled(config):
        return samples
    panel, known = samples.inputs.panel, samples.train | samples.valid
    shared = pooled_edges(edges)
    # Symbols may have been left out, and each one's start is in `known` already.
    ends = np.array([[0], [shared[1].max()], [shared[2].max()], [shared[3].max()]])
    splits = assign(panel, ends, get_task(config.task).reach(config), config.data.calendar)
    return dataclasses.replace(samples, train=splits.train & known, valid=splits.valid & known)


def require_symbols(cells: np.ndarray, period: str, config: Resolved) -> None:
    most, need = int(cells.sum(axis=1).max()), get_task(config.task).min_symbols
    if most < need:
        other = " For a few series, use --task direction." if config.task == "rank" and most else ""
        if cells.any(axis=0).sum() >= need or (not most and config.data.calendar == "shared"):
            other = (
                " If the symbols' bars fall on different dates, merge them with --data.resample, "
                "such as W or ME, or count each one's own with --data.calendar own."
            )
        raise JaxstockError(
            f"Too few symbols: the {config.task} task needs at least {need} at once, and the "
            f"{period} period has at most {most}. A symbol counts once it has {config.data.window} "
            f"bars of prices above zero, and a price {config.data.horizon} bar(s) later.{other}"
        )


def fitter_of(config: Resolved) -> Fitter:
    return EnsembleFitter(config) if config.members else single_fitter(config.model, config)


def all_fitters(config: Resolved) -> dict[str, Fitter]:
    """The model's fitter as "model", and then each baseline's."""
    usual = get_task(config.task).baselines(config)
    fitters = {name: single_fitter(model, config) for name, model in usual.items()}
    titles = baseline_titles(config)
    added = {titles[name]: as_baseline(config, name) for name in titles if name not in usual}
    fitters |= {name: OwnWindow(single_fitter(own.model, own)) for name, own in added.items()}
    return {"model": fitter_of(config)} | fitters
