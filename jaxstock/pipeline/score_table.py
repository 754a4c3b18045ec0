"""Score arrays as the long tables that users get."""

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
