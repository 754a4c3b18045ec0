"""Fitting models on one training and validation period, and scoring later bars with them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.config import Config
from jaxstock.data.inputs.preparation import Preparation, fit_inputs
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, Inputs, Labels, Samples, blank
from jaxstock.data.splits import Edges, assign, check_lengths
from jaxstock.errors import JaxstockError
from jaxstock.models.ensemble import Ensemble
from jaxstock.models.protocol import State
from jaxstock.pipeline import ensemble_fitter as blending
from jaxstock.pipeline import fitters as fitting
from jaxstock.pipeline.fitters import OnEpoch, Record
from jaxstock.tasks import Rows, get_task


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
    config: Config, panel: Panel, edges: Edges, cache: bool = False
) -> tuple[Preparation, Samples]:
    """What models may learn from. The test period is cut off, with symbols that list in it."""
    task, data = get_task(config.task), config.data
    check_lengths(edges, data.window or 1, task.reach(config))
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


def require_symbols(cells: np.ndarray, period: str, config: Config) -> None:
    most, need = int(cells.sum(axis=1).max()), get_task(config.task).min_symbols
    if most < need:
        other = " For a few series, use --task direction." if config.task == "rank" and most else ""
        raise JaxstockError(
            f"Too few symbols: the {config.task} task needs at least {need} at once, and the "
            f"{period} period has at most {most}. A symbol counts once it has {config.data.window} "
            f"bars of prices above zero, and a price {config.data.horizon} bar(s) later.{other}"
        )


def check_model(model: Any, samples: Samples, config: Config) -> None:
    """Refuse options that do not fit the data, and a user's network that breaks the contract."""
    _handler(model).check(model, samples, config)


def fit_model(
    model: Any,
    samples: Samples,
    config: Config,
    folder: Path | None = None,
    on_epoch: OnEpoch = lambda record: None,
) -> tuple[tuple[State, ...], list[Record]]:
    """Each seed's fitted state, and a record of every epoch. `folder` holds the checkpoints."""
    states, history = _handler(model).fit(model, samples, config, folder, on_epoch)
    return states, history


def refit_model(
    model: Any, states: Sequence[State], samples: Samples, config: Config
) -> tuple[State, ...]:
    """The states after learning from validation too, if `train.refit_epochs` asks for that."""
    return tuple(_handler(model).refit(model, states, samples, config))


def outputs_of(model: Any, state: State, inputs: Inputs, rows: Rows, config: Config) -> Arrays:
    """One seed's raw outputs as of these bars; NaN for stocks that are not live."""
    outputs: Arrays = _handler(model).outputs(model, state, inputs, rows, config)
    return outputs


def score(
    model: Any, states: tuple[State, ...], inputs: Inputs, rows: Rows, config: Config
) -> tuple[Arrays, list[Arrays]]:
    """The ensemble's scores as of these bars; and, if there are several seeds, each one's."""
    combine = get_task(config.task).combine
    outputs = [outputs_of(model, state, inputs, rows, config) for state in states]
    alone = [combine([one], inputs.panel, rows, config) for one in outputs if len(outputs) > 1]
    return combine(outputs, inputs.panel, rows, config), alone


def explain(
    model: Any, state: State, samples: Samples, config: Config
) -> Mapping[str, pd.DataFrame]:
    """The model's own tables of what it learnt, if it has any."""
    return dict(_handler(model).explain(model, state, samples, config))


def _handler(model: Any) -> ModuleType:
    return blending if isinstance(model, Ensemble) else fitting
