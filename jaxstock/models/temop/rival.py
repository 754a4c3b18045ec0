"""The classifiers that TeMoP's paper compares it with, chosen by its two schemes (section 4.5)."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Int

from jaxstock.data.samples import Arrays, Inputs, Samples
from jaxstock.errors import JaxstockError, require
from jaxstock.models.protocol import State
from jaxstock.models.scikit.expression import build
from jaxstock.models.scikit.wrapper import Wrapper, log_odds
from jaxstock.models.temop.estimator import TeMoP, by_symbol, own_bars
from jaxstock.models.temop.orders import Positions, Series, fit_orders, windows_of
from jaxstock.models.temop.tables import choices_by_symbol

# The paper's Table 3, by the estimator's class. Any other estimator has nothing to search.
GRIDS: Mapping[str, Mapping[str, Sequence[Any]]] = {
    "SVC": {"C": (0.1, 0.5, 1.0)},
    "RandomForestClassifier": {
        "n_estimators": (50, 100, 150),
        "max_depth": (5, 7, 9),
        "min_samples_split": (5, 10),
    },
    "LGBMClassifier": {
        "learning_rate": (0.005, 0.01, 0.02),
        "min_child_samples": (10, 30, 50),
        "max_depth": (4, 5, 6),
    },
}


class _Choice(NamedTuple):
    lags: int
    settings: dict[str, Any]
    fitted: Any


@dataclass(frozen=True)
class TeMoPRival(Wrapper):
    """A scikit-learn classifier on the last few closes, fitted for each symbol alone, as TeMoP is.

    Its settings are those of the paper's grid with the best F1 on the first half of the validation
    period, at the lag order that TeMoP reaches on that symbol.

    Attributes:
        estimator: A classifier, or the call that makes it, as text, such as "SVC()".
        scheme: 1 keeps TeMoP's lag order. 2 goes on to choose among `orders`, by the F1 on the
            second half of the validation period.
        orders: The lag orders that scheme 2 tries.
    """

    estimator: Any = "LogisticRegression(solver='newton-cholesky')"
    scheme: int = 1
    orders: tuple[int, ...] = tuple(range(3, 31))

    defaults: ClassVar[dict[str, Any]] = TeMoP.defaults
    prices_only: ClassVar[bool] = True
    pooled: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.scheme in (1, 2), "model.scheme", "1 or 2")
        require(min(self.orders, default=0) > 0, "model.orders", "numbers above 0")

    def fit(self, samples: Samples) -> State:
        panel, rises = samples.inputs.panel, samples.labels.targets["score"]
        chosen = {}
        for stock, symbol in enumerate(panel.symbols):
            priced = np.isfinite(panel.price[:, stock])
            train, valid = (
                np.where(cells[:, stock], rises[:, stock], np.nan)[priced]
                for cells in (samples.train, samples.valid)
            )
            with self._blamed(f"fit {symbol}"):
                if choice := self._choose(panel.price[priced, stock], train, valid):
                    chosen[symbol] = choice
        if not chosen:
            raise JaxstockError(
                f"TeMoP's rivals need {TeMoP.min_samples} training samples of one symbol, with "
                "both rises and falls. Give more data, or start --split.valid later."
            )
        lags, settings, fitted = zip(*chosen.values(), strict=True)
        about = {"symbols": [*chosen], "lags": lags, "settings": list(map(_text, settings))}
        return {**self._stored(list(fitted)), **{key: np.array(x) for key, x in about.items()}}

    def predict(self, state: State, inputs: Inputs, rows: Int[np.ndarray, " samples"]) -> Arrays:
        """A symbol that was not fitted gets no score."""
        logits = np.full((len(rows), len(inputs.panel.symbols)), np.nan)
        fitted = list(zip(state["lags"].tolist(), self._loaded(state), strict=True))
        for stock, (lags, estimator) in by_symbol(state, fitted, inputs.panel.symbols):
            closes, live, ends = own_bars(inputs, stock, rows)
            if live.any():
                with self._blamed("predict"):
                    logits[live, stock] = log_odds(estimator, windows_of(closes, ends, lags).T)
        return {"score": logits}

    def tables(self, learnt: State, inputs: Inputs) -> dict[str, Any]:
        return choices_by_symbol(learnt)

    def _choose(self, closes: Series, train: Series, valid: Series) -> _Choice | None:
        """`train` and `valid` are 1 where a rise followed, 0 where none did, and NaN outside."""
        orders = fit_orders(closes, train, TeMoP.min_samples, TeMoP.max_lag)
        if orders is None or np.nanstd(train) == 0:
            return None
        first, second = np.array_split(np.flatnonzero(np.isfinite(valid)), 2)
        best = self._search(closes, train, valid, first, orders.lags)
        if self.scheme == 1:
            return best
        others = (self._fitted(closes, train, lags, best.settings) for lags in self.orders)
        return max(others, key=lambda choice: _f1(choice, closes, valid, second))

    def _search(
        self, closes: Series, train: Series, valid: Series, ends: Positions, lags: int
    ) -> _Choice:
        grid = GRIDS.get(type(build(self.estimator)).__name__, {})
        points = (dict(zip(grid, x, strict=True)) for x in itertools.product(*grid.values()))
        choices = (self._fitted(closes, train, lags, settings) for settings in points)
        return max(choices, key=lambda choice: _f1(choice, closes, valid, ends))

    def _fitted(
        self, closes: Series, rises: Series, lags: int, settings: dict[str, Any]
    ) -> _Choice:
        ends = np.flatnonzero(np.isfinite(rises) & (np.arange(len(rises)) >= lags - 1))
        estimator = build(self.estimator).set_params(**settings)
        estimator.fit(windows_of(closes, ends, lags).T, rises[ends].astype(int))
        return _Choice(lags, settings, estimator)


def _f1(choice: _Choice, closes: Series, rises: Series, ends: Positions) -> float:
    if not len(ends):
        return 0.0
    up = log_odds(choice.fitted, windows_of(closes, ends, choice.lags).T) > 0
    return float(2 * rises[ends][up].sum() / max(up.sum() + rises[ends].sum(), 1))


def _text(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items())
