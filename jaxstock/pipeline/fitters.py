"""A fitter is a model with its config: it checks the model, fits it, and reads its outputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from jaxstock.config import Resolved
from jaxstock.data.samples import Arrays, Inputs, Labels, Samples, at_rows, blank, rows_of
from jaxstock.errors import JaxstockError
from jaxstock.models.protocol import Estimator, State
from jaxstock.models.registry import registered_name
from jaxstock.models.scikit.wrapper import Wrapper
from jaxstock.pipeline.settings import model_title
from jaxstock.progress import stage
from jaxstock.tasks import Rows, get_task

# A network's explanation is averaged over about this many validation bars.
_EXPLAINED_BARS = 16
_REFITTING = "Refitting on training and validation"

Record = dict[str, Any]
OnEpoch = Callable[[Record], None]
States = tuple[State, ...]
Tables = Mapping[str, pd.DataFrame]


def unheard(record: Record) -> None:
    """The `on_epoch` of a caller that shows no progress."""


class Fitter(Protocol):
    """What the pipeline needs of a network, an estimator or an ensemble."""

    @property
    def config(self) -> Resolved: ...

    def check(self, samples: Samples) -> None:
        """Refuse options that do not fit the data, and a network that breaks the contract."""

    def fit(
        self, samples: Samples, folder: Path | None = None, on_epoch: OnEpoch = unheard
    ) -> tuple[States, list[Record]]:
        """Each seed's state, and a record of every epoch. `folder` holds the checkpoints."""

    def refit(self, states: Sequence[State], samples: Samples) -> States:
        """The states after learning from validation too, if `train.refit_epochs` asks for that."""

    def outputs(self, state: State, inputs: Inputs, rows: Rows) -> Arrays:
        """One seed's raw outputs as of these bars; NaN for stocks that are not live."""

    def explain(self, state: State, samples: Samples) -> Tables:
        """The model's own tables of what it learnt, if it has any."""


@dataclass(frozen=True, eq=False)
class _Single:
    model: Any
    config: Resolved

    def configured(self, inputs: Inputs) -> Any:
        """The model with the options that follow from the run."""
        configure = getattr(self.model, "configure", None)
        return configure(self.config, inputs) if configure else self.model


class EstimatorFitter(_Single):
    def check(self, samples: Samples) -> None:
        if isinstance(model := self.configured(samples.inputs), Wrapper):
            model.check(samples)

    def fit(
        self, samples: Samples, folder: Path | None = None, on_epoch: OnEpoch = unheard
    ) -> tuple[States, list[Record]]:
        with stage(f"Fitting {model_title(self.model)}", minor=True):
            return (self.configured(samples.inputs).fit(samples),), []

    def refit(self, states: Sequence[State], samples: Samples) -> States:
        model = self.configured(samples.inputs)
        if not (self.config.train.refit_epochs and hasattr(model, "refit")):
            return (states[0],)
        with stage(_REFITTING):
            return (model.refit(states[0], samples),)

    def outputs(self, state: State, inputs: Inputs, rows: Rows) -> Arrays:
        return blank(self.configured(inputs).predict(state, inputs, rows), inputs.live[rows])

    def explain(self, state: State, samples: Samples) -> Tables:
        model = self.configured(samples.inputs)
        return dict(model.tables(state, samples.inputs)) if hasattr(model, "tables") else {}


class NetworkFitter(_Single):
    """It imports the training code only when it is used, since that loads jax."""

    def check(self, samples: Samples) -> None:
        from jaxstock.training.contract import check_network

        network = self.configured(samples.inputs)
        if self.config.train.stocks and hasattr(network, "slots"):
            raise JaxstockError("--train.stocks cannot be used with parameters for each symbol.")
        if not registered_name(network):
            check_network(network, samples)

    def fit(
        self, samples: Samples, folder: Path | None = None, on_epoch: OnEpoch = unheard
    ) -> tuple[States, list[Record]]:
        from jaxstock.training.loop import train

        network, quality = self.configured(samples.inputs), validator(samples, self.config)
        with stage(f"Training {model_title(self.model)}", minor=True):
            seeds = train(network, samples, self.config, quality, folder, on_epoch)
        return tuple(state for state, _ in seeds), [record for _, log in seeds for record in log]

    def refit(self, states: Sequence[State], samples: Samples) -> States:
        from jaxstock.training.loop import train_on

        if not self.config.train.refit_epochs:
            return tuple(states)
        with stage(_REFITTING):
            return tuple(train_on(self.configured(samples.inputs), states, samples, self.config))

    def outputs(self, state: State, inputs: Inputs, rows: Rows) -> Arrays:
        return blank(self._apply(state, inputs, rows), inputs.live[rows])

    def explain(self, state: State, samples: Samples) -> Tables:
        network = self.configured(samples.inputs)
        if not hasattr(network, "tables"):
            return {}
        rows = rows_of(samples.valid)
        chosen = rows[:: max(len(rows) // _EXPLAINED_BARS, 1)]
        total: dict[str, np.ndarray] = {}
        for row in chosen[:, None]:
            shown = self._apply(state, samples.inputs, row, method="explain", chunk=1)
            total = {name: total.get(name, 0) + values[0] for name, values in shown.items()}
        mean = {name: values / len(chosen) for name, values in total.items()}
        return dict(network.tables(mean, samples.inputs))

    def _apply(self, state: State, inputs: Inputs, rows: Rows, **how: Any) -> Arrays:
        from jaxstock.training.inference import apply, to_params
        from jaxstock.training.sharding import layout_of

        layout = layout_of(self.config)
        return apply(self.configured(inputs), to_params(state), inputs, rows, layout, **how)


@dataclass(frozen=True, eq=False)
class OwnWindow:
    """A fitter that sees its own config's window, where the run's is longer."""

    inner: Fitter

    @property
    def config(self) -> Resolved:
        return self.inner.config

    def check(self, samples: Samples) -> None:
        self.inner.check(self._samples(samples))

    def fit(
        self, samples: Samples, folder: Path | None = None, on_epoch: OnEpoch = unheard
    ) -> tuple[States, list[Record]]:
        return self.inner.fit(self._samples(samples), folder, on_epoch)

    def refit(self, states: Sequence[State], samples: Samples) -> States:
        return self.inner.refit(states, self._samples(samples))

    def outputs(self, state: State, inputs: Inputs, rows: Rows) -> Arrays:
        return self.inner.outputs(state, replace(inputs, window=self.config.data.window), rows)

    def explain(self, state: State, samples: Samples) -> Tables:
        return self.inner.explain(state, self._samples(samples))

    def _samples(self, samples: Samples) -> Samples:
        return replace(samples, inputs=replace(samples.inputs, window=self.config.data.window))


def of_member(on_epoch: OnEpoch, name: str) -> OnEpoch:
    return lambda record: on_epoch({"member": name} | record)


def single_fitter(model: Any, config: Resolved) -> Fitter:
    if isinstance(model, Estimator):
        return EstimatorFitter(model, config)
    return NetworkFitter(model, config)


def score(
    fitter: Fitter, states: Sequence[State], inputs: Inputs, rows: Rows
) -> tuple[Arrays, list[Arrays]]:
    """The seeds' joint scores as of these bars; and, if there are several, each one's."""
    config = fitter.config
    combine = get_task(config.task).combine
    outputs = [fitter.outputs(state, inputs, rows) for state in states]
    alone = [combine([one], inputs.panel, rows, config) for one in outputs if len(outputs) > 1]
    return combine(outputs, inputs.panel, rows, config), alone


def validator(samples: Samples, config: Resolved) -> Callable[[Arrays], float]:
    """The task's quality of a model's outputs at the validation bars, `rows_of(samples.valid)`."""
    rows = rows_of(samples.valid)
    known = (samples.labels.values, samples.labels.targets)
    labels = Labels(*(at_rows(arrays, rows, samples.valid) for arrays in known))
    return lambda found: get_task(config.task).quality(blank(found, samples.valid[rows]), labels)
