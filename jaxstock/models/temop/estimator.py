"""TeMoP in the pipeline: one fit for each symbol, on that symbol's own bars."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxstock.data.samples import Arrays, Inputs, Samples
from jaxstock.errors import JaxstockError, listing, require_positive
from jaxstock.models.protocol import State
from jaxstock.models.temop.orders import Positions, Series, contributions, fit_orders, pack, unpack
from jaxstock.models.temop.tables import shares_of_orders

T = TypeVar("T")


@dataclass(frozen=True)
class TeMoP:
    """Trend patterns of several lag orders. For a bare series of closes, see TeMoPClassifier.

    Attributes:
        min_samples: The lag order grows while every trend pattern has this many samples.
        max_lag: The highest order to try. The cost of a forecast doubles with each.
    """

    min_samples: int = 50
    max_lag: int = 10

    defaults: ClassVar[dict[str, Any]] = {"data.window": 1, "data.calendar": "own"}
    prices_only: ClassVar[bool] = True
    pooled: ClassVar[bool] = False

    def __post_init__(self) -> None:
        require_positive(self, "model", "min_samples", "max_lag")

    def fit(self, samples: Samples) -> State:
        if not isinstance(samples, Samples):
            raise JaxstockError("To fit a series of closes, use jaxstock.TeMoPClassifier.")
        panel = samples.inputs.panel
        rises = np.where(samples.train, samples.labels.targets["score"], np.nan)
        fitted = {}
        for symbol, closes, own in zip(panel.symbols, panel.price.T, rises.T, strict=True):
            priced = np.isfinite(closes)
            if orders := fit_orders(closes[priced], own[priced], self.min_samples, self.max_lag):
                fitted[symbol] = orders
        if not fitted:
            most = int(np.isfinite(rises).sum(axis=0).max())
            raise JaxstockError(
                f"TeMoP needs at least {self.min_samples + 1} closes of one symbol in the training "
                f"period, for {self.min_samples} samples, and has {most} samples. Give more data, "
                "start --split.valid later, or lower --model.min-samples."
            )
        return {"symbols": np.array([*fitted]), **pack([*fitted.values()])}

    def predict(self, state: State, inputs: Inputs, rows: Int[np.ndarray, " samples"]) -> Arrays:
        """A symbol that was not fitted, or was too short for one lag order, gets no score."""
        logits = np.full((len(rows), len(inputs.panel.symbols)), np.nan)
        for stock, orders in by_symbol(state, unpack(state), inputs.panel.symbols):
            closes, live, ends = own_bars(inputs, stock, rows)
            logits[live, stock] = contributions(orders, closes, ends).sum(axis=1)
        return {"score": logits}

    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        return shares_of_orders(
            inputs.panel, by_symbol(learnt, unpack(learnt), inputs.panel.symbols)
        )


def own_bars(
    inputs: Inputs, stock: int, rows: Int[np.ndarray, " samples"]
) -> tuple[Series, Bool[np.ndarray, " samples"], Positions]:
    """A symbol's closes, the rows at which it is live, and where those lie among its closes."""
    prices, live = inputs.panel.price[:, stock], inputs.live[rows, stock]
    own = np.flatnonzero(np.isfinite(prices))
    return prices[own], live, np.searchsorted(own, rows[live])


def by_symbol(state: State, fits: Sequence[T], symbols: tuple[str, ...]) -> Iterator[tuple[int, T]]:
    """The column and the fit of each symbol that has one. `fits` go with the state's symbols."""
    names = state["symbols"].tolist()
    # A lone series is named after its file, and a newer file may well have another name.
    names = symbols if len(names) == len(symbols) == 1 else names
    fitted = dict(zip(names, fits, strict=True))
    if fitted.keys().isdisjoint(symbols):
        raise JaxstockError(
            f"TeMoP is fitted symbol by symbol, on {listing(fitted)}. This data has none of them, "
            f"but {listing(symbols)}. Rename the symbols, or train on this data."
        )
    return ((stock, fitted[symbol]) for stock, symbol in enumerate(symbols) if symbol in fitted)
