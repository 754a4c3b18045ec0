"""Ridge regression on the newest bar's features."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxstock.data.inputs.scaling import zscore
from jaxstock.data.samples import Arrays, Inputs, Samples, rows_of
from jaxstock.errors import require
from jaxstock.models.protocol import State


@dataclass(frozen=True)
class Ridge:
    """Ridge regression: a linear model of the newest bar's features, with an L2 penalty.

    Attributes:
        penalties: The strengths of the penalty to try. The one with the best validation IC is
            kept.
    """

    penalties: tuple[float, ...] = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)

    defaults: ClassVar[dict[str, Any]] = {"data.window": 2}

    def __post_init__(self) -> None:
        require(min(self.penalties, default=0) > 0, "model.penalties", "numbers above 0")

    def fit(self, samples: Samples) -> State:
        moments = _moments(samples, samples.train)
        rows = rows_of(samples.valid)
        labels = np.where(samples.valid[rows], samples.labels.values["score"][rows], np.nan)

        def fit_to_valid(state: State) -> float:
            scores = self.predict(state, samples.inputs, rows)["score"]
            agreement = zscore(np.where(np.isnan(labels), np.nan, scores)) * zscore(labels)
            return float(np.nanmean(agreement))

        return max((_solve(*moments, penalty) for penalty in self.penalties), key=fit_to_valid)

    def refit(self, state: State, samples: Samples) -> State:
        return _solve(*_moments(samples, samples.train | samples.valid), float(state["penalty"]))

    def predict(self, state: State, inputs: Inputs, rows: Int[np.ndarray, " samples"]) -> Arrays:
        return {"score": np.stack([inputs.features[row] @ state["weights"] for row in rows])}

    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        weights = pd.Series(learnt["weights"], pd.Index(inputs.feature_names, name="feature"))
        return {"Weights": weights.sort_values(key=abs, ascending=False).to_frame("weight")}


def _solve(gram: np.ndarray, moment: np.ndarray, penalty: float) -> State:
    # Scaled by each feature's variance, so that the penalty means the same on any scaling.
    ridge = np.diag(np.diag(gram) + 1e-12)
    return {
        "weights": np.linalg.solve(gram + penalty * ridge, moment),
        "penalty": np.array(penalty),
    }


def _moments(
    samples: Samples, cells: Bool[np.ndarray, "dates stocks"]
) -> tuple[Float[np.ndarray, "features features"], Float[np.ndarray, " features"]]:
    """The features' covariance with each other and with the target, within dates."""
    targets = samples.labels.targets["score"]
    cells = cells & np.isfinite(targets)
    width = len(samples.inputs.feature_names)
    gram, moment = np.zeros((width, width)), np.zeros(width)
    for row in rows_of(cells):
        features = samples.inputs.features[row, cells[row]].astype(float)
        features -= features.mean(axis=0)
        gram += features.T @ features
        moment += features.T @ targets[row, cells[row]]
    return gram / cells.sum(), moment / cells.sum()
