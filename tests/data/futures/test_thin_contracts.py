import numpy as np

from jaxstock.config import ForecastConfig
from jaxstock.data.futures.thin_contracts import thin_contracts
from tests.data.minutes import minutes, with_fields


def test_each_rule_drops_its_contract_and_shorter_hours_drop_none():
    panel = minutes(days=12, stocks=7)
    close, bar = panel["close"], np.arange(720)
    close[bar % 60 >= 20, 0] = np.nan
    close[bar % 3 > 0, 1] = np.nan
    close[:300, 2] = close[-300:, 3] = close[70:86, 4] = close[70:85, 5] = np.nan
    volume = np.ones(panel.shape)
    volume[:, 0] = volume[70:90, 6] = 0
    thin = thin_contracts(with_fields(panel, volume=volume), ForecastConfig(max_missing_run=15))
    assert {symbol: reason.partition(" (")[0] for symbol, reason in thin.items()} == {
        "B": "66% of its bars are missing",
        "C": "no trade in the first 5 days",
        "D": "no trade in the last 5 days",
        "E": "16 bars in a row without a trade",
        "G": "20 bars in a row without a trade",
    }
    assert thin_contracts(panel, ForecastConfig(max_missing=1, idle_days=0)) == {}
