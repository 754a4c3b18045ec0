"""TeMoP in the pipeline: one fit for each symbol, on that symbol's own bars."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxstock.data.samples import Arrays, Inputs, Samples
from jaxstock.errors import JaxstockError, listing, require_positive
from jaxstock.models.protocol import State
from jaxstock.models.temop.orders import Orders, contributions, fit_orders, pack, unpack
from jaxstock.models.temop.tables import shares_of_orders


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
        for stock, orders in _known(state, inputs.panel.symbols):
            prices, live = inputs.panel.price[:, stock], inputs.live[rows, stock]
            own = np.flatnonzero(np.isfinite(prices))
            ends = np.searchsorted(own, rows[live])
            logits[live, stock] = contributions(orders, prices[own], ends).sum(axis=1)
        return {"score": logits}

    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        return shares_of_orders(inputs.panel, _known(learnt, inputs.panel.symbols))


def _known(state: State, symbols: tuple[str, ...]) -> Iterator[tuple[int, Orders]]:
    """The column and the orders of each symbol that was fitted."""
    names = state["symbols"].tolist()
    # A lone series is named after its file, and a newer file may well have another name.
    names = symbols if len(names) == len(symbols) == 1 else names
    fitted = dict(zip(names, unpack(state), strict=True))
    if fitted.keys().isdisjoint(symbols):
        raise JaxstockError(
            f"TeMoP is fitted symbol by symbol, on {listing(fitted)}. This data has none of them, "
            f"but {listing(symbols)}. Rename the symbols, or train on this data."
        )
    return ((stock, fitted[symbol]) for stock, symbol in enumerate(symbols) if symbol in fitted)
