import jax
import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model

import jaxstock
from jaxstock.models.baselines.ridge import Ridge
from jaxstock.models.baselines.stockmixer import StockMixer, TimeMixing
from jaxstock.pipeline.execution import plan
from jaxstock.pipeline.folds import make_samples
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.settings import configure
from tests import equations
from tests.markets import FEATURES, QUICK, market

PANEL = market()


def test_ridge_matches_scikit_learn():
    config, panel = prepare(PANEL, configure("ridge", data={"features": FEATURES}))
    _, samples = make_samples(config, panel, plan(config, panel)[0])
    cells = samples.train & np.isfinite(samples.labels.targets["score"])
    features = pd.DataFrame(samples.inputs.features[cells].astype(float))
    features -= features.groupby(np.nonzero(cells)[0]).transform("mean")
    spread = features.std(ddof=0).to_numpy()
    reference = linear_model.Ridge(0.5 * cells.sum(), fit_intercept=False)
    reference.fit(features / spread, samples.labels.targets["score"][cells])
    found = Ridge(penalties=(0.5,)).fit(samples)["weights"]
    np.testing.assert_allclose(found, reference.coef_ / spread, rtol=1e-5)


def test_stockmixers_time_mixing_never_sees_a_later_step():
    series = np.random.default_rng(0).normal(size=(6, 2, 3))
    layer = TimeMixing(scale=2)
    weights = {"params": equations.random_weights(layer, series)}
    later = series + (np.arange(6) >= 4)[:, None, None]
    before, after = (jax.jit(layer.apply)(weights, x) for x in (series, later))
    assert (before[:2] == after[:2]).all() and (before[2] != after[2]).all()


def test_stockmixers_own_loadings_follow_their_symbols_into_another_universe():
    model = StockMixer(hidden=4, scales=(1,), per_symbol=True)
    run = jaxstock.fit(PANEL, model, **QUICK | {"train.epochs": 1})
    straight, turned = (run.predict(p) for p in (PANEL, PANEL.select(PANEL.symbols[::-1])))
    pd.testing.assert_frame_equal(straight, turned, atol=1e-4)
    with pytest.raises(jaxstock.JaxstockError, match="parameters for each symbol"):
        jaxstock.fit(PANEL, model, **QUICK | {"train.stocks": 8})
