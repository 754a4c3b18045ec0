"""Any scikit-learn estimator on a table of features, with a row for each stock on each bar."""

import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxstock.config import Config
from jaxstock.data.samples import Arrays, Inputs, Samples
from jaxstock.errors import JaxstockError, require_positive
from jaxstock.models.protocol import State
from jaxstock.models.scikit.expression import Untrusted, build
from jaxstock.models.scikit.wrapper import Wrapper, is_classifier, log_odds

Rows = Int[np.ndarray, " samples"]
Cells = Bool[np.ndarray, "samples stocks"]

# Scoring makes the table of this many bars at a time.
_BLOCK = 128


@dataclass(frozen=True)
class SklearnModel(Wrapper):
    """One scikit-learn estimator for all stocks. A bare estimator given as a model becomes this.

    It is given a DataFrame whose rows are in the order of their dates, and whose columns are the
    scaled features by name, with `_lag1` and so on for earlier bars. The task is `direction` for a
    classifier and `rank` for a regressor, unless the run names another.

    Attributes:
        estimator: A classifier, a regressor or a pipeline; or the call that makes it, as text, such
            as "RandomForestRegressor(max_depth=5)".
        lags: How many of the window's newest bars it reads.
        task: The task that it learns, which a run sets.
    """

    estimator: Any = "HistGradientBoostingRegressor()"
    lags: int = 1

    # Not a field, and so no flag: a run sets it.
    task = "rank"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "model", "lags")

    @property
    def defaults(self) -> dict[str, Any]:
        """The window and the task that suit the estimator."""
        # A stored run has its task already.
        classifies = not isinstance(self.estimator, Untrusted) and is_classifier(
            build(self.estimator)
        )
        return {"data.window": max(self.lags, 2), "task": "direction" if classifies else "rank"}

    def configure(self, config: Config, inputs: Inputs) -> "SklearnModel":
        """The model for this run's task and window."""
        return _InRun(self.estimator, min(self.lags, inputs.window), str(config.task))

    def check(self, samples: Samples) -> None:
        """Refuse an estimator that cannot be made, or a classifier for a forecast."""
        if is_classifier(build(self.estimator)) and self.task == "forecast":
            raise JaxstockError(
                f"{self.estimator} is a classifier, and a forecast needs a regressor."
            )

    def fit(self, samples: Samples) -> State:
        """Fit the estimator on the training period."""
        return self._fit(samples, samples.train)

    def refit(self, state: State, samples: Samples) -> State:
        """Fit it anew on the training and validation periods."""
        return self._fit(samples, samples.train | samples.valid)

    def predict(self, state: State, inputs: Inputs, rows: Rows) -> Arrays:
        """The fitted estimator's scores on these bars."""
        estimator, live = self._loaded(state), inputs.live[rows]
        scores = np.full((*live.shape, *state["outputs"]), np.nan)
        as_odds = self.task == "direction" or is_classifier(estimator)
        for block in (slice(at, at + _BLOCK) for at in range(0, len(rows), _BLOCK)):
            if live[block].any():
                table = self._table(inputs, rows[block], live[block])
                with self._blamed("predict"):
                    found = log_odds(estimator, table) if as_odds else estimator.predict(table)
                    scores[block][live[block]] = np.reshape(found, (len(table), *scores.shape[2:]))
        return {"score": scores}

    def _fit(self, samples: Samples, cells: Cells) -> State:
        targets, estimator = samples.labels.targets["score"], build(self.estimator)
        cells = cells & np.isfinite(targets).reshape(*cells.shape, -1).all(axis=2)
        table, wanted = self._table(samples.inputs, np.arange(len(cells)), cells), targets[cells]
        with self._blamed("fit"):
            if is_classifier(estimator):
                wanted = (wanted > 0).astype(int)
            elif wanted.size == len(wanted):
                wanted = wanted.ravel()
            else:
                estimator = _for_several_outputs(estimator)
            estimator.fit(table, wanted)
        return {**self._stored(estimator), "outputs": np.array(targets.shape[2:], int)}

    def _table(self, inputs: Inputs, rows: Rows, cells: Cells) -> pd.DataFrame:
        """A row for each marked cell of these bars."""
        names, counts = inputs.feature_names, cells.sum(axis=1)
        table = np.empty((counts.sum(), self.lags, len(names)), np.float32)
        for row, marked, count, end in zip(rows, cells, counts, counts.cumsum(), strict=True):
            for lag in range(self.lags if count else 0):
                table[end - count : end, lag] = inputs.features[max(row - lag, 0)][marked]
        columns = [name + f"_lag{lag}" * (lag > 0) for lag in range(self.lags) for name in names]
        return pd.DataFrame(table.reshape(len(table), len(columns)), columns=columns, copy=False)


@dataclass(frozen=True)
class _InRun(SklearnModel):
    task: str = SklearnModel.task


def _for_several_outputs(regressor: Any) -> Any:
    """One that fits a single target is copied for each bar ahead."""
    if importlib.import_module("sklearn.utils").get_tags(regressor).target_tags.multi_output:
        return regressor
    return importlib.import_module("sklearn.multioutput").MultiOutputRegressor(regressor)
