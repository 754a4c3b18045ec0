"""An ensemble, through the same five functions as `fitting` has for one model.

Its state holds `weights`, each member's `windows`, and member i's own state under "i/".
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.config import Config
from jaxstock.config.fields import override
from jaxstock.data.samples import Arrays, Inputs, Samples, rows_of
from jaxstock.models.ensemble import Ensemble, blend
from jaxstock.models.protocol import State
from jaxstock.pipeline import fitters as fitting
from jaxstock.pipeline.fitters import OnEpoch, Record
from jaxstock.pipeline.settings import member_configs, model_title
from jaxstock.tasks import Rows, get_task


def check(model: Ensemble, samples: Samples, config: Config) -> None:
    for own, seen in _members(samples, config):
        fitting.check(own.model, seen, own)


def fit(
    model: Ensemble, samples: Samples, config: Config, folder: Path | None, on_epoch: OnEpoch
) -> tuple[tuple[State, ...], list[Record]]:
    rows, fitted, opinions, windows, history = rows_of(samples.valid), [], [], [], []
    for index, (own, seen) in enumerate(_members(samples, config)):
        name, place = _names(model)[index], folder / f"member_{index}" if folder else None
        states, records = fitting.fit(own.model, seen, own, place, _of_member(on_epoch, name))
        seeds = [_opinion(own.model, state, seen.inputs, rows, own) for state in states]
        fitted.append(states)
        opinions.append(blend(seeds, np.ones(len(seeds))))
        windows.append(seen.inputs.window)
        history += [{"member": name} | record for record in records]
    weights = model.weigh(opinions, fitting.validator(samples, config))
    return _joined(fitted, {"weights": weights, "windows": np.array(windows)}), history


def refit(
    model: Ensemble, states: Sequence[State], samples: Samples, config: Config
) -> tuple[State, ...]:
    """The members go on to learn from validation too. Their weights stay as they were chosen."""
    fitted = [
        fitting.refit(own.model, [_part(state, index) for state in states], seen, own)
        for index, (own, seen) in enumerate(_members(samples, config))
    ]
    return _joined(fitted, {name: states[0][name] for name in ("weights", "windows")})


def outputs(model: Ensemble, state: State, inputs: Inputs, rows: Rows, config: Config) -> Arrays:
    opinions = [
        _opinion(member, _part(state, index), _within(inputs, window), rows, config)
        for index, (member, window) in enumerate(zip(model.members, state["windows"], strict=True))
    ]
    return blend(opinions, state["weights"])


def explain(
    model: Ensemble, state: State, samples: Samples, config: Config
) -> Mapping[str, pd.DataFrame]:
    weights = pd.DataFrame({"weight": state["weights"]}, pd.Index(_names(model), name="member"))
    return {"Each member's weight, fitted on the validation period.": weights}


def _members(samples: Samples, config: Config) -> Iterator[tuple[Config, Samples]]:
    """Each member's config, and the samples with its window."""
    for own in member_configs(config):
        inputs = _within(samples.inputs, own.data.window or 1)
        yield own, dataclasses.replace(samples, inputs=inputs)


def _within(inputs: Inputs, window: int) -> Inputs:
    return dataclasses.replace(inputs, window=int(window))


def _opinion(member: Any, state: State, inputs: Inputs, rows: Rows, config: Config) -> Arrays:
    own = override(config, {"data.window": inputs.window})
    return get_task(config.task).align(fitting.outputs(member, state, inputs, rows, own))


def _names(model: Ensemble) -> list[str]:
    titles = [model_title(member) for member in model.members]
    return [f"{t} {i + 1}" if titles.count(t) > 1 else t for i, t in enumerate(titles)]


def _of_member(on_epoch: OnEpoch, name: str) -> OnEpoch:
    return lambda record: on_epoch({"member": name} | record)


def _joined(fitted: Sequence[Sequence[State]], shared: State) -> tuple[State, ...]:
    """A state for each seed. An estimator has one state, which serves them all."""
    return tuple(
        dict(shared)
        | {
            f"{index}/{name}": values
            for index, states in enumerate(fitted)
            for name, values in states[seed % len(states)].items()
        }
        for seed in range(max(map(len, fitted)))
    )


def _part(state: State, index: int) -> State:
    prefix = f"{index}/"
    return {k.removeprefix(prefix): values for k, values in state.items() if k.startswith(prefix)}
