import numpy as np
import pytest
from sklearn import metrics as sk

from jaxstock.config import BacktestConfig, ForecastConfig
from jaxstock.data.futures.factors import forecast_labels
from jaxstock.evaluation import forecast
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.trading import trade_forecasts
from tests.data.minutes import minutes

RULES = ForecastConfig(gap_window=5, average_window=8, change_window=20)


@pytest.fixture(scope="module")
def scored():
    """The model goes half of the way to every true price."""
    panel, rows = minutes(days=4), np.arange(60, 220)
    labels = {k: v[rows] for k, v in forecast_labels(panel, 3, RULES).values.items()}
    still = np.repeat(panel.price[rows, :, None], 3, axis=2)
    half = np.where(np.isnan(labels["score"]), still, (still + labels["score"]) / 2)
    scores = {"model": {"score": half, "gap": labels["gap"]}, "persistence": {"score": still}}
    return Scored(panel, rows, scores, labels, 3)


def test_errors_are_those_of_scikit_learn():
    random = np.random.default_rng(0)
    truth, guess, naive = random.uniform(1, 2, (3, 50, 4))
    truth[random.random(truth.shape) < 0.2] = np.nan
    found, known = forecast.compare(guess, naive, truth, 1), np.isfinite(truth)
    for name, metric in (
        ("mae", sk.mean_absolute_error),
        ("rmse", sk.root_mean_squared_error),
        ("mape", sk.mean_absolute_percentage_error),
    ):
        ours, theirs = (metric(truth[known], values[known]) for values in (guess, naive))
        assert (found[name], found[f"{name}_ratio"]) == pytest.approx((ours, ours / theirs))


def test_a_ratios_error_is_its_spread_and_its_test_holds_its_level():
    draws = np.random.default_rng(0).normal(10, 1, (200, 2, 150))
    found = [forecast.compare(a, b, np.full(150, 10.0), 1) for a, b in draws]
    for name in ("mae_ratio", "rmse_ratio"):
        spread = np.std([one[name] for one in found])
        assert np.mean([one[f"{name}_se"] for one in found]) == pytest.approx(spread, rel=0.15)
        assert np.mean([one[f"{name}_p"] < 0.05 for one in found]) < 0.1


@pytest.mark.parametrize("highest", [1.0, 0.4])
def test_classification_is_that_of_scikit_learn(highest):
    random = np.random.default_rng(0)
    probability, truth = highest * random.random(80), random.integers(0, 2, 80)
    found = forecast.classify(probability, truth, 1)
    called = probability > 0.5
    expected = sk.precision_recall_fscore_support(truth, called, average="binary", zero_division=0)
    assert (found["precision"], found["recall"], found["f1"]) == pytest.approx(expected[:3])
    assert found["accuracy"] == pytest.approx(sk.accuracy_score(truth, called))


def test_half_the_error_shows_at_every_horizon_and_symbol(scored):
    metrics = forecast.measure(scored, RULES)
    model, persistence = metrics["model"], metrics["persistence"]
    halves = [model["mae_ratio"], model["rmse_ratio_h3"], persistence["model_mae_ratio"]]
    np.testing.assert_allclose([*halves, *forecast.by_symbol(scored)["mape_ratio"]], 0.5)
    assert model["mae_ratio_p"] < 0.001
    assert model["gap_mae_ratio"] == 0
    assert (persistence["mae_ratio"], persistence["mae_ratio_p"]) == (1, 1)


def test_the_backtest_trades_the_forecast_for_its_rebalance(scored):
    rules = BacktestConfig(threshold=1e-6, fill="close", rebalance=1, cost_bps=0, borrow_bps=0)
    returns = trade_forecasts(scored, rules)["model"].returns
    assert returns.min() > -1e-12
    assert (returns > 0).mean() > 0.9
