"""What the report shows of a trained HCGNN."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd


def learnt_graph(
    learnt: Mapping[str, np.ndarray], symbols: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Each link's mean weight over the bars on which both of its contracts were live."""
    seen = np.diag(learnt["both_live"]) > 0
    weight = learnt["weight"] / np.where(learnt["both_live"] > 0, learnt["both_live"], np.nan)
    names = pd.Index(symbols)[seen]
    title = "The learnt graph: attention from each row to each column (1 is an even spread)"
    return {title: pd.DataFrame(weight[np.ix_(seen, seen)], names, names)}
