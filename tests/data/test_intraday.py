import numpy as np
import pandas as pd
import pytest

from jaxstock.data.features import compute
from jaxstock.data.intraday import resample
from jaxstock.errors import JaxstockError
from tests.data.minutes import minutes, with_fields


@pytest.fixture
def panel():
    panel = minutes(days=6)
    close = panel["close"]
    close[[4, 5, 6, 7, 8, 9], 1] = np.nan
    volume = 1 + np.arange(close.size).reshape(close.shape) % 7.0
    return with_fields(panel, open=close - 0.1, high=close + 0.2, low=close - 0.3, volume=volume)


def test_a_coarse_bar_merges_the_trades_up_to_its_stamp(panel):
    coarse = resample(panel, "5min")
    assert coarse.shape == (72, 2)
    assert coarse.dates[0] == pd.Timestamp("2024-01-01 09:05")
    first = {name: values[:4, 1] for name, values in panel.fields.items()}
    assert {name: values[0, 1] for name, values in coarse.fields.items()} == {
        "open": first["open"][0],
        "high": first["high"].max(),
        "low": first["low"].min(),
        "close": first["close"][-1],
        "volume": first["volume"].sum(),
    }
    assert all(np.isnan(values[1, 1]) for values in coarse.fields.values())


@pytest.mark.parametrize("rule", ["7min", "1h", "1D", "2D", "W", "MS"])
def test_no_coarse_bar_holds_anything_later_than_its_stamp(panel, rule):
    coarse = resample(panel, rule)
    known = panel.dates.searchsorted(coarse.dates, side="right") - 1
    np.testing.assert_array_equal(coarse["close"][:, 0], panel["close"][known, 0])
    assert coarse["volume"][:, 0].sum() == panel["volume"][:, 0].sum()


@pytest.mark.parametrize(
    ("rule", "words"),
    [("often", "such as 5min"), ("99999999W", "such as 5min"), ("10s", "finer than")],
)
def test_a_bad_size_is_refused(panel, rule, words):
    with pytest.raises(JaxstockError, match=words):
        resample(panel, rule)


def test_features_use_no_later_bar_and_little_history(panel):
    whole = compute(panel, ["intraday"])
    early = compute(panel.take(slice(70)), ["intraday"])
    late = compute(panel.take(slice(-260, None)), ["intraday"])
    assert len(whole) == 5
    for name, values in whole.items():
        np.testing.assert_array_equal(early[name], values[:70])
        np.testing.assert_allclose(late[name][-5:], values[-5:], atol=1e-5)
