import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.data.futures.simulate import simulate_futures
from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError
from tests.data.minutes import minutes

SHORT = {"gap_window": 5, "average_window": 6, "change_window": 10}


def fit(panel, model="autoregression", horizon=3, **fields):
    fields = {"forecast": SHORT, "data": {"horizon": horizon, "window": 8}} | fields
    return jaxstock.fit(panel, model, quiet=True, **fields)


def test_predictions_are_prices_and_persistence_is_the_last_one():
    panel = minutes(days=10)
    run = fit(panel, "persistence")
    frame = run.predictions.dropna(subset="label")
    rows, stocks = panel.dates.get_indexer(frame["date"]), (frame["symbol"] == "B").astype(int)
    np.testing.assert_array_equal(frame["score"], panel["close"][rows, stocks])
    np.testing.assert_array_equal(frame["label"], panel["close"][rows + frame["horizon"], stocks])
    test = run.metrics["test"]["model"]
    assert [test[f"{name}mae_ratio"] for name in ("", "gap_", "average_")] == pytest.approx([1] * 3)
    assert "No evidence of skill" in run.report()


@pytest.mark.parametrize("loss", ["mae", "mse"])
def test_the_autoregression_finds_a_bounce(loss):
    panel = minutes(days=30)
    shocks = np.random.default_rng(1).normal(0, 5e-4, (1801, 2))
    panel["close"][:] = 100 * np.cumprod(1 + shocks[1:] - 0.7 * shocks[:-1], axis=0)
    model = fit(panel, horizon=1, train={"loss": loss}).metrics["test"]["model"]
    assert model["mae_ratio"] == pytest.approx(1 / np.sqrt(1 + 0.7**2), abs=0.05)


def test_the_metrics_hold_what_the_trading_rule_earned():
    panel = minutes(days=30)
    shocks = np.random.default_rng(1).normal(0, 2e-3, (1801, 2))
    panel["close"][:] = 100 * np.cumprod(1 + shocks[1:] + 0.9 * shocks[:-1], axis=0)
    free, costly = (
        fit(panel, horizon=1, backtest={"cost_bps": cost}).metrics["test"]["model"]
        for cost in (0, 50)
    )
    assert free["turnover"] > 0
    assert free["total_return"] == pytest.approx(costly["total_return_before_costs"], abs=0.01)
    assert costly["total_return"] < free["total_return"] - 0.1


def test_flat_late_and_thin_contracts_give_finite_results():
    panel = minutes(days=12, stocks=4)
    panel["close"][:, 0] = 50
    panel["close"][:130, 1] = panel["close"][:400, 2] = np.nan
    run = fit(panel, "persistence")
    assert set(run.predictions["symbol"]) == {"A", "B", "D"}
    assert "C: 79% of its bars are missing" in run.report()
    assert np.isfinite(run.predictions[["score", "gap", "average", "change_point"]]).all(axis=None)
    assert np.isfinite([run.metrics["test"]["model"][k] for k in ("mae", "gap_mape", "rmse")]).all()


def test_one_daily_series_works_with_the_defaults():
    close = minutes(days=10, stocks=1)["close"]
    panel = Panel(pd.bdate_range("2020-01-01", periods=600), ("A",), {"close": close})
    run = jaxstock.fit(panel, "autoregression", quiet=True)
    assert run.predictions["label"].notna().all()
    assert run.predict(panel)["horizon"].tolist() == list(range(1, 16))


def test_a_factor_window_longer_than_a_day_is_pointed_out():
    run = fit(minutes(days=10), "persistence", forecast={})
    assert "The change point has no label" in run.report()


def test_a_market_of_thin_contracts_is_refused():
    panel = minutes(days=10)
    panel["close"][::2, 0] = panel["close"][1::2, 1] = np.nan
    with pytest.raises(JaxstockError, match=r"too thinly traded.*A: \d+% of its bars"):
        fit(panel, forecast=SHORT | {"max_missing": 0.2})


@pytest.fixture(scope="module")
def lead_lag(tmp_path_factory):
    """Fits HCGNN on a simulated market, into a named folder."""
    panel, root = simulate_futures(pairs=1, days=10), tmp_path_factory.mktemp("hcgnn")
    model = {"blocks": 1, "width": 2, "channels": 8, "hidden": 16, "attention": 8}

    def run(name, epochs, **fields):
        train = {"epochs": epochs, "learning_rate": 0.005}
        options = {f"model.{key}": value for key, value in model.items()}
        return fit(panel, "hcgnn", 1, train=train, out=root / name, **options, **fields)

    return run, run("whole", 4)


def test_hcgnn_uses_a_lead_that_the_autoregression_cannot_see(lead_lag):
    _, run = lead_lag
    test = run.metrics["test"]
    assert test["model"]["mae_ratio"] < 0.9
    assert test["autoregression"]["mae_ratio"] > 0.98
    assert test["model"]["gap_mae_ratio"] < 1
    assert all(words in run.report() for words in ("On simulated prices: better", "learnt graph"))
    newest = run.predict()
    assert newest["change_point"].between(0, 1).all()
    assert np.isfinite(newest[["score", "gap", "average"]]).all(axis=None)


def test_a_resumed_run_keeps_its_anchors_and_importances(lead_lag):
    run, whole = lead_lag
    run("halves", 2)
    resumed = run("halves", 4, resume=True)
    pd.testing.assert_frame_equal(resumed.history, whole.history, check_exact=True)
