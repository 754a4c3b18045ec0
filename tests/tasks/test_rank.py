import numpy as np
import pandas as pd

from jaxstock.pipeline.settings import configure, resolve
from jaxstock.tasks.rank import label
from tests.markets import market


def standard(values):
    return ((values - values.mean()) / values.std(ddof=0)).clip(-4, 4)


def test_the_neutral_target_is_the_z_score_less_most_of_its_groups():
    panel = market(bars=40)
    labels = label(panel, resolve(configure("ridge", data={"target": "neutral"})))
    for row in (5, 30):
        returns = pd.Series(panel["close"][row + 1] / panel["close"][row] - 1, panel.symbols)
        groups = standard(returns).groupby(lambda symbol: panel.groups[symbol][0])
        common = groups.transform("sum") / (groups.transform("count") + 2)
        expected = standard(standard(returns) - 0.8 * common)
        np.testing.assert_allclose(labels.targets["score"][row], expected, atol=1e-5)
        np.testing.assert_allclose(labels.values["score"][row], returns)
