"""The fitter of an ensemble.

Its state holds `weights`, each member's `windows`, and member i's own state under "i/".
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jaxstock.config import Resolved
from jaxstock.data.samples import Arrays, Inputs, Samples, rows_of
from jaxstock.models.ensemble import blend
from jaxstock.models.protocol import State
from jaxstock.pipeline.fitters import (
    Fitter,
    OnEpoch,
    OwnWindow,
    Record,
    States,
    Tables,
    of_member,
    single_fitter,
    unheard,
    validator,
)
from jaxstock.pipeline.settings import model_title
from jaxstock.tasks import Rows, get_task


@dataclass(frozen=True, eq=False)
class EnsembleFitter:
    config: Resolved

    @property
    def members(self) -> list[Fitter]:
        return [OwnWindow(single_fitter(own.model, own)) for own in self.config.members]

    @property
    def names(self) -> list[str]:
        titles = [model_title(own.model) for own in self.config.members]
        return [f"{t} {i + 1}" if titles.count(t) > 1 else t for i, t in enumerate(titles)]

    def check(self, samples: Samples) -> None:
        for member in self.members:
            member.check(samples)

    def fit(
        self, samples: Samples, folder: Path | None = None, on_epoch: OnEpoch = unheard
    ) -> tuple[States, list[Record]]:
        rows, fitted, opinions, history = rows_of(samples.valid), [], [], []
        for index, (name, member) in enumerate(zip(self.names, self.members, strict=True)):
            place = folder / f"member_{index}" if folder else None
            states, records = member.fit(samples, place, of_member(on_epoch, name))
            seeds = [_opinion(member, state, samples.inputs, rows) for state in states]
            fitted.append(states)
            opinions.append(blend(seeds, np.ones(len(seeds))))
            history += [{"member": name} | record for record in records]
        weights = self.config.model.weigh(opinions, validator(samples, self.config))
        windows = np.array([own.data.window for own in self.config.members])
        return _joined(fitted, {"weights": weights, "windows": windows}), history

    def refit(self, states: Sequence[State], samples: Samples) -> States:
        """The members go on to learn from validation too. Their weights stay as chosen."""
        fitted = [
            member.refit([_part(state, index) for state in states], samples)
            for index, member in enumerate(self.members)
        ]
        return _joined(fitted, {name: states[0][name] for name in ("weights", "windows")})

    def outputs(self, state: State, inputs: Inputs, rows: Rows) -> Arrays:
        opinions = []
        # The stored windows, since a later release may give a member another default.
        for index, own in enumerate(self.config.members):
            window = int(state["windows"][index])
            own = dataclasses.replace(own, data=dataclasses.replace(own.data, window=window))
            member = OwnWindow(single_fitter(own.model, own))
            opinions.append(_opinion(member, _part(state, index), inputs, rows))
        return blend(opinions, state["weights"])

    def explain(self, state: State, samples: Samples) -> Tables:
        weights = pd.DataFrame({"weight": state["weights"]}, pd.Index(self.names, name="member"))
        return {"Each member's weight, fitted on the validation period.": weights}


def _opinion(member: Fitter, state: State, inputs: Inputs, rows: Rows) -> Arrays:
    return get_task(member.config.task).align(member.outputs(state, inputs, rows))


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
