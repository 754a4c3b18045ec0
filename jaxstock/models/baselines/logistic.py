"""Logistic regression on the newest bars' features."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.data.samples import Arrays, Inputs, Samples
from jaxstock.errors import require, require_positive
from jaxstock.models.protocol import State

Design = Float[np.ndarray, "samples columns"]
Vector = Float[np.ndarray, " length"]

# Beyond this many numbers the samples are thinned evenly: a few dozen weights gain nothing more.
_MOST_VALUES = 20_000_000


@dataclass(frozen=True)
class Logistic:
    """One set of weights for all stocks. Validation log loss picks the penalty and the bars.

    Attributes:
        lags: It sees either the newest bar's features or those of this many bars.
        penalties: The L2 penalties to try, per sample and on standardised features.
    """

    lags: int = 5
    penalties: tuple[float, ...] = (1.0, 0.1, 0.01, 0.001)

    def __post_init__(self) -> None:
        require_positive(self, "model", "lags")
        require(min(self.penalties, default=0) > 0, "model.penalties", "numbers above 0")

    def fit(self, samples: Samples) -> State:
        design, rises = self._labelled(samples, samples.train)
        held_out, outcomes = self._labelled(samples, samples.valid)
        features = len(samples.inputs.feature_names)

        def log_loss(state: State) -> float:
            weights = np.append(state["intercept"], state["weights"])
            return float(np.logaddexp(0, (1 - 2 * outcomes) * (held_out @ weights)).sum())

        choices = sorted({1, self.lags})
        states = (self._states(design, rises, features, lags, self.penalties) for lags in choices)
        return min(itertools.chain(*states), key=log_loss)

    def refit(self, state: State, samples: Samples) -> State:
        design, rises = self._labelled(samples, samples.train | samples.valid)
        choices = (int(state["lags"]), (float(state["penalty"]),))
        return next(self._states(design, rises, state["weights"].shape[1], *choices))

    def predict(self, state: State, inputs: Inputs, rows: Int[np.ndarray, " samples"]) -> Arrays:
        logits = state["intercept"] + sum(
            (rows >= lag)[:, None] * (inputs.features[np.maximum(rows - lag, 0)] @ weights)
            for lag, weights in enumerate(state["weights"])
        )
        return {"score": np.where(inputs.live[rows], logits, np.nan)}

    def _states(
        self, design: Design, rises: Vector, features: int, lags: int, penalties: tuple[float, ...]
    ) -> Iterator[State]:
        """A fit on the newest `lags` bars for each penalty. Older bars get weights of zero."""
        fits = fit_weights(design[:, : 1 + lags * features], rises, penalties)
        for penalty, fit in zip(penalties, fits, strict=True):
            weights = np.pad(fit[1:].reshape(lags, features), ((0, self.lags - lags), (0, 0)))
            chosen = {"lags": np.array(lags), "penalty": np.array(penalty)}
            yield {"intercept": fit[0], "weights": weights} | chosen

    def _labelled(
        self, samples: Samples, cells: Bool[np.ndarray, "dates stocks"]
    ) -> tuple[Design, Vector]:
        """A column of ones and then each lag's features, with the labels."""
        features, labels = samples.inputs.features, samples.labels.targets["score"]
        rows, stocks = np.nonzero(cells & np.isfinite(labels))
        kept = min(len(rows), _MOST_VALUES // (self.lags * features.shape[-1]))
        rows, stocks = np.stack([rows, stocks])[:, np.arange(kept) * len(rows) // max(kept, 1)]
        lagged = [
            (rows >= lag)[:, None] * features[np.maximum(rows - lag, 0), stocks]
            for lag in range(self.lags)
        ]
        return np.hstack([np.ones((kept, 1)), *lagged]), labels[rows, stocks]


def fit_weights(design: Design, rises: Vector, penalties: tuple[float, ...]) -> Iterator[Vector]:
    """The weights for each penalty. The first column is the intercept's, which has none.

    Each step is Newton's with the Hessian's upper bound, XᵀX / 4 (Böhning and Lindsay, 1988). The
    bound is worked out once, and is nearly exact where probabilities stay near one half.
    """
    count = max(len(rises), 1)
    moments = design.T @ design / count
    variances = np.maximum(np.diag(moments) - moments[0] ** 2, 1e-9)
    weights = np.zeros(design.shape[1])
    for penalty in penalties:
        inverse = np.linalg.pinv(moments / 4 + np.diag(penalty * variances), hermitian=True)
        for _ in range(200):
            errors = (1 + np.tanh(design @ weights / 2)) / 2 - rises
            gradient = errors @ design / count + penalty * variances * weights
            step = inverse @ gradient
            weights = weights - step
            if step @ gradient < 1e-12:
                break
        yield weights
