"""The price stays put."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from jaxstock.config import Config, ForecastConfig
from jaxstock.data.futures.factors import scaled_trailing_gap
from jaxstock.data.futures.sessions import find_sessions
from jaxstock.data.samples import Arrays, Inputs, Samples
from jaxstock.models.protocol import State


@dataclass(frozen=True)
class Persistence:
    """Every coming price is the last one, and the coming gap is the trailing gap.

    A change point is as likely to start a rise as it was in training.
    """

    # Not a field, and so no flag: a run sets it.
    gap_window = ForecastConfig.gap_window

    def configure(self, config: Config, inputs: Inputs) -> "Persistence":
        return _InRun(config.forecast.gap_window)

    def fit(self, samples: Samples) -> State:
        targets = samples.labels.targets
        labels = targets["change_point"][samples.train]
        # One more of each class keeps the odds finite.
        odds = (1 + (labels == 1).sum()) / (1 + (labels == 0).sum())
        return {"horizon": np.array(targets["score"].shape[-1]), "rise": np.array(np.log(odds))}

    def predict(self, state: State, inputs: Inputs, rows: Int[np.ndarray, " samples"]) -> Arrays:
        gap = scaled_trailing_gap(find_sessions(inputs.panel), self.gap_window)[rows]
        return {
            "score": np.zeros((*gap.shape, int(state["horizon"]))),
            "change_point": np.full(gap.shape, state["rise"]),
            "gap": gap,
            "average": np.zeros(gap.shape),
        }


@dataclass(frozen=True)
class _InRun(Persistence):
    gap_window: int
