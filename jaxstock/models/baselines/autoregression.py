"""A linear autoregression, shared by all contracts."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.config import Config, ForecastConfig
from jaxstock.data.futures.factors import scaled_trailing_gap
from jaxstock.data.futures.sessions import find_sessions
from jaxstock.data.samples import Arrays, Inputs, Samples
from jaxstock.errors import require_positive
from jaxstock.models.protocol import State

_MOST_SAMPLES = 100_000
_REWEIGHTINGS = 12


@dataclass(frozen=True)
class Autoregression:
    """Each coming change is linear in a contract's own last moves.

    The gap and the chance of a rise are linear in the moves' sizes and in the volatility.

    Attributes:
        lags: Past moves to use.
    """

    lags: int = 10

    # Not fields, and so no flags: a run sets them.
    loss = "mae"
    gap_window = ForecastConfig.gap_window

    def __post_init__(self) -> None:
        require_positive(self, "model", "lags")

    def configure(self, config: Config, inputs: Inputs) -> "Autoregression":
        return _InRun(self.lags, config.train.loss or self.loss, config.forecast.gap_window)

    def fit(self, samples: Samples) -> State:
        return self._fit(samples, samples.train)

    def refit(self, state: State, samples: Samples) -> State:
        return self._fit(samples, samples.train | samples.valid)

    def predict(self, state: State, inputs: Inputs, rows: Int[np.ndarray, " samples"]) -> Arrays:
        moves, sizes = self._regressors(inputs, rows[:, None], np.arange(inputs.panel.shape[1]))
        return {name: (moves if name == "score" else sizes) @ state[name] for name in state}

    def _fit(self, samples: Samples, cells: Bool[np.ndarray, "dates stocks"]) -> State:
        rows, stocks = _spread_out(cells)
        moves, sizes = self._regressors(samples.inputs, rows, stocks)
        targets = {name: values[rows, stocks] for name, values in samples.labels.targets.items()}
        return {
            "score": np.stack([_solve(moves, one, self.loss) for one in targets["score"].T], 1),
            "gap": _solve(sizes, targets["gap"], self.loss),
            # Near a probability of one half, its logit is 4 p - 2.
            "change_point": _solve(sizes, 4 * targets["change_point"] - 2, "mse"),
        }

    def _regressors(
        self, inputs: Inputs, rows: np.ndarray, stocks: np.ndarray
    ) -> tuple[Float[np.ndarray, "... lags"], Float[np.ndarray, "... lags+3"]]:
        sessions = find_sessions(inputs.panel)
        padded = np.pad(np.nan_to_num(sessions.moves), ((self.lags, 0), (0, 0)))
        moves = np.stack([padded[rows + self.lags - k, stocks] for k in range(self.lags)], -1)
        gap = scaled_trailing_gap(sessions, self.gap_window)[rows, stocks, None]
        level = np.log(np.maximum(sessions.typical[rows, stocks, None], 1e-6) / 1e-3)
        return moves, np.concatenate([np.abs(moves), gap, level, np.ones_like(gap)], axis=-1)


@dataclass(frozen=True)
class _InRun(Autoregression):
    loss: str = Autoregression.loss
    gap_window: int = Autoregression.gap_window


def _solve(
    regressors: Float[np.ndarray, "samples terms"], target: Float[np.ndarray, " samples"], loss: str
) -> Float[np.ndarray, " terms"]:
    """Least squares; for absolute errors, reweighted again and again by their inverse."""
    known = np.isfinite(target)
    regressors, target = regressors[known], target[known]
    weighted = regressors.T
    for _ in range(_REWEIGHTINGS if loss == "mae" else 1):
        slopes = np.linalg.solve(weighted @ regressors + np.eye(len(weighted)), weighted @ target)
        weighted = regressors.T / np.maximum(np.abs(target - regressors @ slopes), 1e-3)
    return slopes


def _spread_out(cells: Bool[np.ndarray, "dates stocks"]) -> tuple[np.ndarray, np.ndarray]:
    """The marked cells, thinned evenly where there are more than so few slopes need."""
    rows, stocks = np.nonzero(cells)
    kept = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_SAMPLES)).astype(int)
    return rows[kept], stocks[kept]
