"""Score arrays as the long tables that users get, and back."""

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays
from jaxstock.tasks import Rows


def long_frame(
    panel: Panel, rows: Rows, scores: Arrays, labels: Arrays | None = None, split: str | None = None
) -> pd.DataFrame:
    """A row per score: date, symbol, [split], [horizon], score, [label], and further outputs."""
    cells = np.nonzero(np.isfinite(scores["score"]))
    columns = {"date": panel.dates[rows[cells[0]]], "symbol": pd.Index(panel.symbols)[cells[1]]}
    if split:
        columns["split"] = pd.Index([split]).repeat(len(cells[0]))
    if len(cells) == 3:
        columns["horizon"] = cells[2] + 1
    for name in sorted(scores, key=lambda name: name != "score"):
        columns[name] = scores[name][cells[: scores[name].ndim]].astype(float)
        if labels and name in labels:
            title = "label" if name == "score" else f"{name}_label"
            columns[title] = labels[name][cells[: labels[name].ndim]].astype(float)
    return pd.DataFrame(columns)


def arrays_of(table: pd.DataFrame, panel: Panel, rows: Rows, labels: Arrays) -> Arrays:
    """The scores in a `long_frame`, at these bars of the panel. `labels` give them their shapes."""
    keys = [
        panel.dates[rows].get_indexer(pd.DatetimeIndex(table["date"])),
        pd.Index(panel.symbols).get_indexer(pd.Index(table["symbol"])),
        *([table["horizon"].to_numpy() - 1] if "horizon" in table else []),
    ]
    found = (keys[0] >= 0) & (keys[1] >= 0)
    arrays = {}
    for name in table.columns.difference(
        ["date", "symbol", "split", "horizon", "name"], sort=False
    ):
        # A table of several baselines has columns that only some of them fill.
        if not name.endswith("label") and (name == "score" or table[name].notna().any()):
            shape = labels[name].shape[1:] if name in labels else panel.shape[1:]
            values = arrays[name] = np.full((len(rows), *shape), np.nan)
            values[tuple(key[found] for key in keys[: values.ndim])] = table[name].to_numpy()[found]
    return arrays
