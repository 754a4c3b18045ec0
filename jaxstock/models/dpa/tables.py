"""What the report shows of DPA-STIFormer: the features' weights, and some stocks' neighbours."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxstock.data.samples import Inputs
from jaxstock.models.protocol import State

_EXAMPLES = 12
_NEAREST = 3


def examples(stocks: int) -> Int[np.ndarray, " rows"]:
    """The stocks whose neighbours are shown."""
    return np.linspace(0, stocks - 1, min(stocks, _EXAMPLES)).astype(int)


def learnt_tables(learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
    title = "Feature weights, on a sample of validation dates. Each column sums to 1."
    if "mixtures" in learnt:
        title += " A token's weight is shared among its features by their squared coefficients."
    tables = {title: _feature_weights(learnt, inputs)}
    if paths := sorted({"temporal", "feature"} & set(learnt)):
        title = "The neighbours that some stocks attend to most, on the same dates."
        tables[title] = _neighbours(learnt, paths, np.array(inputs.panel.symbols))
    return tables


def _feature_weights(learnt: State, inputs: Inputs) -> pd.DataFrame:
    squares = learnt.get("mixtures", np.eye(len(inputs.feature_names))) ** 2
    shares = squares / squares.sum(axis=0)
    names = [name for name in ("importance", "decoder") if name in learnt]
    weights = pd.DataFrame(
        {f"{name} weight": shares @ learnt[name] for name in names},
        pd.Index(inputs.feature_names, name="feature"),
    )
    return weights.sort_values("decoder weight", ascending=False)


def _neighbours(learnt: State, paths: list[str], symbols: np.ndarray) -> pd.DataFrame:
    rows = examples(len(symbols))
    table = pd.DataFrame(index=pd.Index(symbols[rows], name="symbol"))
    for path in paths:
        others = np.where(np.arange(len(symbols)) == rows[:, None], 0, learnt[path])
        nearest = np.argsort(-others, axis=1)[:, :_NEAREST]
        table[f"{path} path"] = [
            ", ".join(symbols[top[row[top] > 0]]) for row, top in zip(others, nearest, strict=True)
        ]
    return table
