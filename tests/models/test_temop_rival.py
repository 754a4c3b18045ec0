import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score
from sklearn.svm import SVC

import jaxstock
from jaxstock.models.temop import TeMoPRival

pytest.importorskip("skops")

TRAIN, VALID, TEST = 300, 80, 60
ORDERS = (2, 5, 8)


def closes():
    """A level that swings with a period of about nine bars."""
    level = np.random.default_rng(0).normal(size=TRAIN + VALID + TEST)
    for bar in range(4, len(level)):
        level[bar] -= 0.8 * level[bar - 4]
    return 100 + level


def by_hand(values, scheme):
    """The paper's section 4.5. A period's last close has no label, which would lie in the next."""

    def samples(ends, lags):
        return [values[t - lags + 1 : t + 1][::-1] for t in ends], values[ends + 1] > values[ends]

    def fitted(lags, cost):
        return SVC(C=cost).fit(*samples(np.arange(lags - 1, TRAIN - 1), lags))

    def f1(lags, cost, ends):
        table, rises = samples(ends, lags)
        return f1_score(rises, fitted(lags, cost).predict(table))

    first, second, test = np.split(np.arange(TRAIN - 1, len(values) - 1), [VALID // 2, VALID])
    lags = jaxstock.TeMoPClassifier().fit(values[:TRAIN]).max_lag_
    cost = max((0.1, 0.5, 1.0), key=lambda cost: f1(lags, cost, first))
    if scheme == 2:
        lags = max(ORDERS, key=lambda lags: f1(lags, cost, second))
    return lags, cost, fitted(lags, cost).decision_function(samples(test, lags)[0])


@pytest.mark.parametrize("scheme", [1, 2])
def test_each_scheme_chooses_and_scores_as_the_paper_says(scheme):
    values = closes()
    panel = jaxstock.Panel(
        pd.bdate_range("2020", periods=len(values)), ("A",), {"close": values[:, None]}
    )
    model = TeMoPRival(SVC(), scheme, ORDERS)
    run = jaxstock.fit(panel, model, split={"bars": (TRAIN, VALID, TEST)}, quiet=True)
    lags, cost, margins = by_hand(values, scheme)
    state = run.folds[0].states[0]
    assert (state["lags"].item(), state["settings"].item()) == (lags, f"C={cost}")
    assert (lags > 4) == (scheme == 2)
    found = run.predictions[run.predictions["split"] == "test"]["score"]
    np.testing.assert_allclose(found, 1 / (1 + np.exp(-margins)), atol=1e-6)


def test_too_few_closes_and_an_unknown_scheme_are_refused():
    panel = jaxstock.Panel(
        pd.bdate_range("2020", periods=60), ("A",), {"close": closes()[:60, None]}
    )
    with pytest.raises(jaxstock.JaxstockError, match="need 50 training samples"):
        jaxstock.fit(panel, "temop_rival", quiet=True)
    with pytest.raises(jaxstock.JaxstockError, match="scheme must be 1 or 2"):
        TeMoPRival(scheme=3)
