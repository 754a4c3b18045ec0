"""One training and validation period: its samples, who is fitted on them, and what is kept."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxstock.config import Resolved
from jaxstock.data.inputs.preparation import Preparation, fit_inputs
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Labels, Samples, blank
from jaxstock.data.splits import Edges, assign, check_lengths
from jaxstock.errors import JaxstockError
from jaxstock.models.protocol import State
from jaxstock.pipeline.ensemble_fitter import EnsembleFitter
from jaxstock.pipeline.fitters import Fitter, single_fitter
from jaxstock.tasks import get_task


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


def make_samples(
    config: Resolved, panel: Panel, edges: Edges, cache: bool = False
) -> tuple[Preparation, Samples]:
    """What models may learn from. The test period is cut off, with symbols that list in it."""
    task, data = get_task(config.task), config.data
    check_lengths(edges, data.window, task.reach(config))
    panel = panel.take(slice(edges[2].max()))
    seen = panel.present.any(axis=0)
    if not seen.all():
        panel, edges = panel.select(np.array(panel.symbols, object)[seen].tolist()), edges[:, seen]
    training = slice(edges[0].min(), edges[1].max())
    eligible = task.eligible(panel.take(training), config) if task.eligible else True
    excluded = tuple(np.array(panel.symbols, object)[np.flatnonzero(np.logical_not(eligible))])
    preparation, inputs = fit_inputs(panel, data, training, excluded, cache)

    splits = assign(panel, edges, task.reach(config), data.calendar)
    train, valid = splits.train & inputs.live, splits.valid & inputs.live
    labels = task.label(inputs.panel, config)
    labels = Labels(blank(labels.values, train | valid), blank(labels.targets, train | valid))
    known = np.isfinite(labels.targets["score"]).reshape(*train.shape, -1).any(axis=2)
    require_symbols(train & known, "training", config)
    require_symbols(valid & known, "validation", config)
    return preparation, Samples(inputs, labels, train, valid)


def require_symbols(cells: np.ndarray, period: str, config: Resolved) -> None:
    most, need = int(cells.sum(axis=1).max()), get_task(config.task).min_symbols
    if most < need:
        other = " For a few series, use --task direction." if config.task == "rank" and most else ""
        raise JaxstockError(
            f"Too few symbols: the {config.task} task needs at least {need} at once, and the "
            f"{period} period has at most {most}. A symbol counts once it has {config.data.window} "
            f"bars of prices above zero, and a price {config.data.horizon} bar(s) later.{other}"
        )


def fitter_of(config: Resolved) -> Fitter:
    return EnsembleFitter(config) if config.members else single_fitter(config.model, config)


def all_fitters(config: Resolved) -> dict[str, Fitter]:
    """The model's fitter as "model", and then each baseline's."""
    baselines = get_task(config.task).baselines(config)
    return {"model": fitter_of(config)} | {
        k: single_fitter(m, config) for k, m in baselines.items()
    }
