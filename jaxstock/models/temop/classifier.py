"""TeMoP for one series of closes, in the style of scikit-learn."""

import dataclasses
import os
import zipfile
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxstock.errors import JaxstockError, unknown
from jaxstock.files import atomic
from jaxstock.models.temop.estimator import TeMoP
from jaxstock.models.temop.orders import Orders, Series, contributions, fit_orders, pack, unpack


@dataclasses.dataclass(eq=False)
class TeMoPClassifier:
    """The probability that the next close is above this one.

    Every method takes closes, oldest first, and answers as of each, from that close and those
    before it. The first `max_lag_ - 1` answers use only the orders that have enough closes.

    Attributes:
        min_samples: The lag order grows while every trend pattern has this many samples.
        max_lag: The highest order to try. `max_lag_` is the one that was reached.
    """

    min_samples: int = TeMoP.min_samples
    max_lag: int = TeMoP.max_lag

    def fit(self, closes: ArrayLike, y: None = None) -> Self:
        """Learn from a series, which is its own label: `y` is ignored."""
        values = _series(closes)
        if min(self.min_samples, self.max_lag) < 1:
            raise JaxstockError("min_samples and max_lag must be at least 1.")
        rises = np.append(values[1:] > values[:-1], np.nan)
        orders = fit_orders(values, rises, self.min_samples, self.max_lag)
        if orders is None:
            raise JaxstockError(
                f"TeMoP needs at least {self.min_samples + 1} closes for one lag order, and has "
                f"{len(values)}. Give more, or lower min_samples."
            )
        return self._adopt(orders)

    def predict_proba(self, closes: ArrayLike) -> Float[np.ndarray, "dates 2"]:
        """The probabilities of no rise and of a rise. The last row is about tomorrow."""
        lean = np.tanh(self._contributions(closes).sum(axis=1) / 2)
        return np.column_stack([1 - lean, 1 + lean]) / 2

    def predict(self, closes: ArrayLike) -> Int[np.ndarray, " dates"]:
        """1 where a rise is the likelier, else 0."""
        return self.predict_proba(closes).argmax(axis=1)

    def explain(self, closes: ArrayLike) -> pd.DataFrame:
        """Each lag order's share of each forecast. A row adds up to the log-odds of a rise."""
        index = closes.index if isinstance(closes, pd.Series | pd.DataFrame) else None
        parts = self._contributions(closes)
        return pd.DataFrame(parts, index, pd.RangeIndex(1, parts.shape[1] + 1, name="lag"))

    def get_params(self, deep: bool = True) -> dict[str, int]:
        """The options by name, as scikit-learn asks for them."""
        return dataclasses.asdict(self)

    def set_params(self, **params: int) -> Self:
        """Change options by name, as scikit-learn does."""
        for name, value in params.items():
            if name not in self.get_params():
                raise unknown("parameter", name, self.get_params())
            setattr(self, name, value)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as an .npz file of plain arrays."""
        arrays: dict[str, Any] = {**pack([self._fitted()]), **self.get_params()}
        with atomic(Path(path)) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a model that `save` wrote."""
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                model = cls(int(arrays["min_samples"]), int(arrays["max_lag"]))
                return model._adopt(unpack(arrays)[0])
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise JaxstockError(f"{path} is not a saved TeMoPClassifier: {error}") from error

    def _adopt(self, orders: Orders) -> Self:
        self.orders_, self.max_lag_, self.classes_ = orders, orders.lags, np.array([0, 1])
        return self

    def _fitted(self) -> Orders:
        if not hasattr(self, "orders_"):
            raise JaxstockError("This TeMoPClassifier is not fitted. Call fit(closes) first.")
        return self.orders_

    def _contributions(self, closes: ArrayLike) -> Float[np.ndarray, "dates orders"]:
        values = _series(closes)
        return contributions(self._fitted(), values, np.arange(len(values)))


def _series(closes: ArrayLike) -> Series:
    try:
        values = np.asarray(closes, float)
    except (TypeError, ValueError) as error:
        raise JaxstockError(f"The closes must be numbers: {error}") from error
    if values.ndim == 0 or values.shape[1:] not in ((), (1,)):
        raise JaxstockError(
            f"TeMoPClassifier takes one series of closes, not shape {values.shape}. For several "
            'symbols, use jaxstock.fit(model="temop").'
        )
    if missing := int((~np.isfinite(values)).sum()):
        raise JaxstockError(f"{missing} of the closes are missing or infinite. Drop them first.")
    return values.ravel()
