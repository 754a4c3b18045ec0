"""Learning from validation too, once it has made its choices."""

import numpy as np
import pytest

import jaxstock
from jaxstock.models.baselines.logistic import Logistic
from jaxstock.pipeline.execution import plan
from jaxstock.pipeline.folds import make_samples
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.settings import configure
from tests.markets import FEATURES, QUICK, market


@pytest.mark.parametrize("model", ["mlp", "ridge", "logistic"])
def test_a_refit_moves_the_test_scores_and_leaves_those_of_validation(model):
    runs = [jaxstock.fit(market(), model, train={"refit_epochs": n}, **QUICK) for n in (0, 1)]
    before, after = (run.predictions.set_index("split")["score"] for run in runs)
    assert before["valid"].equals(after["valid"])
    assert not np.allclose(before["test"], after["test"])
    assert np.corrcoef(before["test"], after["test"])[0, 1] > 0.5


def test_the_logistic_refit_is_scikit_learns_fit_on_both_periods():
    from sklearn.linear_model import LogisticRegression

    model = Logistic(lags=1, penalties=(0.01,))
    config, panel = prepare(market(), configure(model, data={"features": FEATURES}))
    samples = make_samples(config, panel, plan(config, panel)[0])[1]
    labels = samples.labels.targets["score"]
    cells = (samples.train | samples.valid) & np.isfinite(labels)
    features = samples.inputs.features[cells].astype(float)
    spread = features.std(axis=0)
    theirs = LogisticRegression(C=1 / (0.01 * cells.sum()), tol=1e-8)
    expected = theirs.fit(features / spread, labels[cells]).coef_ / spread
    found = model.refit(model.fit(samples), samples)["weights"]
    np.testing.assert_allclose(found, expected, atol=1e-4)
