import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.data.features import compute
from jaxstock.pipeline.settings import configure, resolve
from tests.markets import FEATURES, market

PANEL = market(stocks=12, bars=200)


@pytest.mark.parametrize(
    ("fields", "flag"),
    [
        ({"backtest": {"strategy": "long_short", "drop": 2}}, "--backtest.drop"),
        ({"train.epochs": 3}, "--train.epochs"),
        ({"data.band": (-0.1, 0.1)}, "--data.band"),
        ({"walk.mode": "rolling"}, "--walk.mode"),
    ],
)
def test_a_flag_without_effect_gets_a_warning_and_a_stored_config_none(fields, flag):
    run = jaxstock.fit(PANEL, "ridge", quiet=True, **{"data.features": FEATURES}, **fields)
    (warning,) = [text for text in run.warnings if text.startswith("--")]
    assert warning.startswith(flag)
    again = jaxstock.fit(PANEL, config=run.config, quiet=True)
    assert [text for text in again.warnings if text.startswith("--")] == [warning]


def test_trade_fills_what_is_open_and_says_so(capsys):
    config = jaxstock.fit(PANEL, "ridge", trade=True).config
    assert (config.data.entry, config.data.horizon) == ("next_open", 5)
    assert (config.backtest.strategy, config.backtest.costs) == ("optimised", "estimated")
    assert "slow_signals" in config.data.features and "With --trade" in capsys.readouterr().out


def test_trade_yields_to_the_user_and_to_the_data():
    closes = jaxstock.Panel(PANEL.dates, PANEL.symbols, {"close": PANEL["close"]})
    assert resolve(configure("ridge", trade=True), closes).data.entry == "next_close"
    given = configure(
        "ridge", trade=True, backtest={"cost_bps": 10, "top_k": 3}, data={"horizon": 2}
    )
    config = resolve(given, PANEL)
    assert (config.backtest.strategy, config.backtest.costs, config.data.horizon) == (None, None, 2)


def test_a_flat_cost_replaces_a_data_sets_own():
    assert resolve(configure("ridge", data={"name": "csi300"})).backtest.sell_bps == 15
    flat = configure("ridge", data={"name": "csi300"}, backtest={"cost_bps": 10})
    assert resolve(flat).backtest.sell_bps is None


def test_monthly_bars_get_windows_of_months():
    months = dataclasses.replace(PANEL, dates=pd.date_range("2000", periods=200, freq="ME"))
    assert resolve(configure("zoomstock"), months).data.window == 12
    assert resolve(configure("ridge", data={"features": "ohlcv"}), months).data.features == (
        "ohlcv",
    )
    features = compute(months, resolve(configure("ridge", trade=True), months).data.features)
    closes = months.wide("close").dropna(axis=1).columns[0]
    stock = months.symbols.index(closes)
    price = months.price[:, stock]
    assert features["months_12_to_1"][50, stock] == pytest.approx(np.log(price[49] / price[38]))
    expected = np.log(price[39] / price[38])
    assert features["coming_month_last_year"][50, stock] == pytest.approx(expected)
