"""What the report shows of a fitted TeMoP, and of its rivals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel
from jaxstock.models.protocol import State
from jaxstock.models.temop.orders import Orders, contributions


def shares_of_orders(panel: Panel, fitted: Iterable[tuple[int, Orders]]) -> dict[str, pd.DataFrame]:
    """Each symbol's maximum lag, and what each order adds to its last forecast."""
    rows = {}
    for stock, orders in fitted:
        prices = panel.price[:, stock]
        closes = prices[np.isfinite(prices)]
        parts = contributions(orders, closes, np.array([len(closes) - 1]))[0]
        shares = {f"lag {lag}": part for lag, part in enumerate(parts, start=1)}
        rows[panel.symbols[stock]] = {"maximum lag": orders.lags, **shares}
    frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="symbol"))
    return {"Each lag order's share of the log-odds, as validation ends": frame}


def choices_by_symbol(state: State) -> dict[str, pd.DataFrame]:
    columns = {"lag order": state["lags"], "settings": state["settings"]}
    frame = pd.DataFrame(columns, pd.Index(state["symbols"], name="symbol"))
    return {"What was chosen for each symbol": frame}
