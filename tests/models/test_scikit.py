"""scikit-learn's estimators as models: their scores, their runs, and whose runs may be opened."""

import functools
import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import RandomizedSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC

import jaxstock
from jaxstock import JaxstockError, SklearnModel
from jaxstock.cli.main import main
from jaxstock.data.inputs.preparation import make_inputs
from jaxstock.models.scikit.expression import build, describe
from jaxstock.pipeline.settings import configure
from tests.data.minutes import minutes
from tests.markets import FEATURES, market

pytestmark = pytest.mark.usefixtures("no_charts")

pytest.importorskip("skops")

PRICES = market(stocks=12, bars=200)
EARLIER = PRICES.take(slice(180))
FOREST = RandomForestRegressor(n_estimators=3, max_depth=3)
CONFIG = """
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from jaxstock import Config


class Squash(TransformerMixin, BaseEstimator):
    def __init__(self, limit=1.0):
        self.limit = limit

    def fit(self, X, y):
        return self

    def transform(self, X):
        return X.clip(-self.limit, self.limit)


def get_config():
    return Config(model=make_pipeline(Squash(2.0), Ridge()))
"""


def fit(model, prices=PRICES, **fields):
    return jaxstock.fit(prices, model, quiet=True, **{"data.features": FEATURES} | fields)


@pytest.fixture
def as_a_stranger(tmp_path, monkeypatch):
    return lambda: monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "someone else"))


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(
            SimpleImputer(missing_values=np.inf), SelectKBest(f_regression, k=2), Ridge()
        ),
        make_pipeline(
            ColumnTransformer([("a", "drop", slice(1))], remainder="passthrough"), Ridge()
        ),
        make_pipeline(FunctionTransformer(np.tanh), FunctionTransformer(special.expit), Ridge()),
        make_pipeline(FunctionTransformer(functools.partial(np.clip, a_min=-1, a_max=1)), Ridge()),
        make_pipeline(StandardScaler().set_output(transform="pandas"), Ridge(alpha=np.float32(2))),
        GaussianProcessRegressor(2.0 * kernels.RBF(np.ones(3)), optimizer=None, random_state=1),
        RandomizedSearchCV(
            Ridge(), {"alpha": stats.uniform(1, 9)}, n_iter=2, cv=TimeSeriesSplit(2), random_state=3
        ),
    ],
)
def test_an_expression_makes_the_same_estimator_again(estimator):
    table, target = np.random.default_rng(0).normal(size=(30, 3)), np.arange(30.0)
    again = build(describe(estimator))
    np.testing.assert_array_equal(
        *(e.fit(table, target).predict(table) for e in (again, estimator))
    )


def test_an_expression_is_what_a_user_would_type():
    assert describe(FOREST) == "RandomForestRegressor(max_depth=3, n_estimators=3)"
    assert configure(FOREST).model == configure(describe(FOREST)).model == SklearnModel(FOREST)


def test_a_regressor_ranks_as_least_squares_on_two_bars_of_the_training_period():
    fields = {"data.target": "return", "train.refit_epochs": 0}
    run = fit(SklearnModel(LinearRegression(), lags=2), **fields)
    inputs = make_inputs(PRICES, run.config.data, run.folds[0].preparation)
    features = np.stack([inputs.features[row] for row in range(200)])
    design = np.dstack([np.ones(PRICES.shape), features, np.roll(features, 1, axis=0)])
    returns = np.roll(PRICES.price, -1, axis=0) / PRICES.price - 1
    last = PRICES.dates.searchsorted(run.config.split.valid) - 1
    seen = inputs.live & np.isfinite(returns) & (np.arange(200) < last)[:, None]
    wanted = design[-2, inputs.live[-2]] @ np.linalg.lstsq(design[seen], returns[seen])[0]
    found = run.predictions[run.predictions["date"] == PRICES.dates[-2]]["score"]
    assert run.config.task == "rank"
    np.testing.assert_allclose(found, stats.zscore(wanted), atol=1e-3)


@pytest.mark.parametrize(
    ("estimator", "task"),
    [
        (make_pipeline(StandardScaler(), LogisticRegression()), None),
        (LinearSVC(), None),
        (Ridge(), "direction"),
        (LogisticRegression(), "rank"),
    ],
)
def test_either_kind_of_estimator_does_either_task(estimator, task):
    run = fit(estimator, market(stocks=24, bars=300, signal=8), task=task)
    test = run.metrics["test"]
    assert run.config.task == (task or "direction")
    if task == "rank":
        assert test["model"]["ic"] > 0.7 * test["ridge"]["ic"] > 0
    else:
        assert test["model"]["auc"] > 0.55 and test["model"]["brier"] < 0.26


@pytest.mark.parametrize(
    ("estimator", "horizon"),
    [(Ridge(), 1), (Ridge(), 2), (HistGradientBoostingRegressor(max_iter=20), 2)],
)
def test_a_regressor_forecasts_a_bounce(estimator, horizon):
    panel = minutes(days=20)
    shocks = np.random.default_rng(1).normal(0, 5e-4, (1201, 2))
    panel["close"][:] = 100 * np.cumprod(1 + shocks[1:] - 0.7 * shocks[:-1], axis=0)
    windows = {"gap_window": 5, "average_window": 6, "change_window": 10}
    fields = {"data.features": ("move",), "data.horizon": horizon, "forecast": windows}
    run = fit(estimator, panel, task="forecast", **fields)
    assert run.metrics["test"]["model"]["mae_ratio"] < 0.96


def test_a_run_has_no_pickle_and_loads_updates_and_resumes_with_its_baselines(tmp_path):
    out, rivals = tmp_path / "run", (Ridge(), "SVR(C=0.5)", "SVR(C=2)")
    run = fit(FOREST, EARLIER, out=out, baselines=rivals)
    assert list(run.table().index)[3:] == ["Ridge", "SVR(C=0.5)", "SVR(C=2)"]
    with np.load(out / "checkpoints/fold_0/weights_0.npz", allow_pickle=False) as arrays:
        (tmp_path / "fitted.zip").write_bytes(arrays["state/skops"].tobytes())
    with zipfile.ZipFile(tmp_path / "fitted.zip") as archive:
        assert {name.rpartition(".")[2] for name in archive.namelist()} == {"json", "npy"}
    loaded = jaxstock.load(out)
    assert loaded.config == run.config
    pd.testing.assert_frame_equal(loaded.predict(), run.predict())

    updated = jaxstock.update(out, PRICES, quiet=True)
    assert list(updated.table().index) == list(run.table().index)
    assert updated.predictions["date"].max() > run.predictions["date"].max()
    (out / "metrics.json").unlink()
    resumed = fit(FOREST, EARLIER, out=out, baselines=rivals, resume=True)
    pd.testing.assert_frame_equal(resumed.predictions, run.predictions)
    with pytest.raises(JaxstockError, match="estimator was RandomForestRegressor"):
        fit(Ridge(), EARLIER, out=out, baselines=rivals, resume=True)


def test_a_config_file_with_its_own_step_resumes_and_predicts_in_a_new_process(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(CONFIG)
    PRICES.to_frame().to_csv(tmp_path / "prices.csv", index=False)
    out, given = str(tmp_path / "run"), ["--data.path", str(tmp_path / "prices.csv")]
    given += ["--config", str(tmp_path / "mine.py"), "--baselines", "Ridge(alpha=9, tol=0.1)"]
    assert main(["run", *given, "--data.features", *FEATURES, "--out", out]) == 0
    assert main(["run", "--resume", "--out", out]) == 0
    code = f"import jaxstock; print(jaxstock.load({out!r}).predict()['score'].iloc[0])"
    printed = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout
    assert float(printed) == pytest.approx(jaxstock.load(out).predict()["score"].iloc[0])


def test_a_strangers_run_predicts_only_with_types_that_skops_trusts(tmp_path, as_a_stranger):
    models = {"linear": Ridge(), "forest": jaxstock.Ensemble((FOREST, "ridge"))}
    runs = {name: fit(model, out=tmp_path / name) for name, model in models.items()}
    as_a_stranger()
    assert jaxstock.load(tmp_path / "linear").predict().equals(runs["linear"].predict())
    jaxstock.load(tmp_path / "forest").save(tmp_path / "copy")
    for name in ("forest", "copy"):
        with pytest.raises(JaxstockError, match=r"Tree.*--trust"):
            jaxstock.load(tmp_path / name).predict()
    assert jaxstock.load(tmp_path / "forest", trust=True).predict().equals(runs["forest"].predict())


@pytest.mark.parametrize(
    "fields", [{"model": Ridge()}, {"model": "ridge", "baselines": (Ridge(),)}]
)
def test_a_strangers_estimator_is_made_only_with_trust(fields, tmp_path, as_a_stranger):
    out = tmp_path / "run"
    fit(prices=EARLIER, out=out, **fields)
    as_a_stranger()
    # Twice, since a refused attempt must not make the run the user's own.
    for _ in range(2):
        with pytest.raises(JaxstockError, match=r"make Ridge\(\).*--trust"):
            jaxstock.fit(
                EARLIER, config=jaxstock.load(out).config, out=out, resume=True, quiet=True
            )
        with pytest.raises(JaxstockError, match=r"make Ridge\(\).*--trust"):
            jaxstock.update(out, PRICES, quiet=True)
    assert len(jaxstock.update(jaxstock.load(out, trust=True), PRICES, quiet=True).folds) == 2


def test_trust_in_a_run_does_not_pass_to_another_fitted_estimator(tmp_path):
    mine, other = tmp_path / "mine", tmp_path / "other"
    fit(Ridge(), out=mine), fit(FOREST, out=other)
    weights = "checkpoints/fold_0/weights_0.npz"
    shutil.copy(other / weights, mine / weights)
    with pytest.raises(JaxstockError, match=r"damaged.*fitted estimators"):
        jaxstock.load(mine)
    ours, theirs = (json.loads((folder / "config.json").read_bytes()) for folder in (mine, other))
    (mine / "config.json").write_text(json.dumps(ours | {"estimators": theirs["estimators"]}))
    with pytest.raises(JaxstockError, match="--trust"):
        jaxstock.load(mine).predict()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("Ridg()", "Did you mean 'Ridge'"),
        ("Ridge(", "Write it as a call"),
        ("Ridge(alfa=1)", "Cannot make.*alfa"),
        (Ridge(alpha=-1), r"Ridge\(alpha=-1\) failed to fit.*alpha"),
        (StandardScaler(), "has no predict"),
        (make_pipeline(FunctionTransformer(lambda x: x), Ridge()), "lambda.*top level"),
        (Ridge(random_state=np.random.RandomState(0)), "RandomState.*whole number"),
    ],
)
def test_what_cannot_be_a_model_is_refused(model, message):
    with pytest.raises(JaxstockError, match=message):
        fit(model)


def test_a_classifier_cannot_forecast():
    with pytest.raises(JaxstockError, match="needs a regressor"):
        jaxstock.fit("demo_futures", LogisticRegression(), task="forecast", quiet=True)


def test_without_skops_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "skops", None)
    with pytest.raises(JaxstockError, match="pip install skops"):
        fit("sklearn")
