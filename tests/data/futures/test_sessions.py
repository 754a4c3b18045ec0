import numpy as np
import pandas as pd
import pytest

from jaxstock.config import ForecastConfig
from jaxstock.data.futures.sessions import find_sessions
from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError
from tests.data.minutes import minutes, with_fields


def test_nights_and_long_silences_are_breaks_and_short_ones_keep_the_last_price():
    panel = minutes()
    panel["close"][10:13, 0] = panel["close"][20:35, 1] = np.nan
    sessions = find_sessions(panel)
    assert np.argwhere(sessions.breaks).tolist() == [[35, 1], [60, 0], [60, 1], [120, 0], [120, 1]]
    assert sessions.ahead(2)[9, 0] == panel["close"][9, 0]
    assert sessions.ahead(2)[57, 0] == panel["close"][59, 0]
    assert np.isnan(sessions.ahead(2)[[58, 18, 11], [0, 1, 0]]).all()


def test_a_longer_pause_lets_labels_span_the_night():
    panel = minutes()
    sessions = find_sessions(panel, ForecastConfig(max_pause="4D"))
    np.testing.assert_array_equal(sessions.ahead(70)[:-70], panel["close"][70:])


def test_a_jump_or_a_new_contract_is_a_roll_that_nothing_spans():
    panel = minutes()
    panel["close"][30:, 0] *= 1.2
    contract = np.full(panel.shape, 202403.0)
    contract[90:, 1] = 202406
    sessions = find_sessions(with_fields(panel, contract=contract))
    assert np.argwhere(sessions.rolls).tolist() == [[30, 0], [90, 1]]
    assert sessions.bars_left[[25, 85], [0, 1]].tolist() == [4, 4]
    assert sessions.typical.max() < 1e-3
    assert np.ptp(sessions.path[:, 0]) < 2


def test_daily_bars_run_through_weekends_and_large_moves():
    close = 100 * np.cumprod(np.tile([1.02, 0.98], 20))[:, None]
    close[20:] *= 1.1
    sessions = find_sessions(
        Panel(pd.bdate_range("2024-01-01", periods=40), ("A",), {"close": close})
    )
    assert sessions.bars_left[0, 0] == 39


@pytest.mark.parametrize("pause", ["soon", "15", "10s"])
def test_a_bad_pause_is_refused(pause):
    with pytest.raises(JaxstockError, match="max-pause must be a time"):
        find_sessions(minutes(), ForecastConfig(max_pause=pause))
