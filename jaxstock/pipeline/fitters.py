"""One network or one estimator: checking it, fitting it, and reading its outputs."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.config import Config
from jaxstock.data.samples import Arrays, Inputs, Labels, Samples, at_rows, blank, rows_of
from jaxstock.errors import JaxstockError
from jaxstock.models.protocol import Estimator, State
from jaxstock.models.registry import registered_name
from jaxstock.tasks import Rows, get_task

# A network's explanation is averaged over about this many validation bars.
_EXPLAINED_BARS = 16

Record = dict[str, Any]
OnEpoch = Callable[[Record], None]


def check(model: Any, samples: Samples, config: Config) -> None:
    model = _configured(model, config, samples.inputs)
    if config.train.stocks and hasattr(model, "slots"):
        raise JaxstockError("--train.stocks cannot be used with parameters for each symbol.")
    if not (registered_name(model) or isinstance(model, Estimator)):
        from jaxstock.training.contract import check_network

        check_network(model, samples)


def fit(
    model: Any, samples: Samples, config: Config, folder: Path | None, on_epoch: OnEpoch
) -> tuple[tuple[State, ...], list[Record]]:
    model = _configured(model, config, samples.inputs)
    if isinstance(model, Estimator):
        return (model.fit(samples),), []

    from jaxstock.training.loop import train

    seeds = train(model, samples, config, validator(samples, config), folder, on_epoch)
    return tuple(state for state, _ in seeds), [record for _, log in seeds for record in log]


def refit(
    model: Any, states: Sequence[State], samples: Samples, config: Config
) -> tuple[State, ...]:
    model = _configured(model, config, samples.inputs)
    if not config.train.refit_epochs:
        return tuple(states)
    if isinstance(model, Estimator):
        return (model.refit(states[0], samples) if hasattr(model, "refit") else states[0],)

    from jaxstock.training.loop import train_on

    return tuple(train_on(model, states, samples, config))


def outputs(model: Any, state: State, inputs: Inputs, rows: Rows, config: Config) -> Arrays:
    model = _configured(model, config, inputs)
    if isinstance(model, Estimator):
        return blank(model.predict(state, inputs, rows), inputs.live[rows])
    return blank(_apply(model, state, inputs, rows, config), inputs.live[rows])


def explain(
    model: Any, state: State, samples: Samples, config: Config
) -> Mapping[str, pd.DataFrame]:
    model = _configured(model, config, samples.inputs)
    if not hasattr(model, "tables"):
        return {}
    if not isinstance(model, Estimator):
        rows = rows_of(samples.valid)
        total: dict[str, np.ndarray] = {}
        chosen = rows[:: max(len(rows) // _EXPLAINED_BARS, 1)]
        for row in chosen[:, None]:
            shown = _apply(model, state, samples.inputs, row, config, method="explain", chunk=1)
            total = {name: total.get(name, 0) + values[0] for name, values in shown.items()}
        state = {name: values / len(chosen) for name, values in total.items()}
    tables: Mapping[str, pd.DataFrame] = model.tables(state, samples.inputs)
    return tables


def validator(samples: Samples, config: Config) -> Callable[[Arrays], float]:
    """The task's quality of a model's outputs at the validation bars, `rows_of(samples.valid)`."""
    rows = rows_of(samples.valid)
    known = (samples.labels.values, samples.labels.targets)
    labels = Labels(*(at_rows(arrays, rows, samples.valid) for arrays in known))
    return lambda found: get_task(config.task).quality(blank(found, samples.valid[rows]), labels)


def _apply(
    network: Any, state: State, inputs: Inputs, rows: Rows, config: Config, **how: Any
) -> Arrays:
    from jaxstock.training.inference import apply, to_params
    from jaxstock.training.sharding import layout_of

    return apply(network, to_params(state), inputs, rows, layout_of(config), **how)


def _configured(model: Any, config: Config, inputs: Inputs) -> Any:
    return model.configure(config, inputs) if hasattr(model, "configure") else model
