import numpy as np
import pytest

from jaxstock.config import ForecastConfig
from jaxstock.data.datasets import load_dataset
from jaxstock.data.futures.sessions import find_sessions
from jaxstock.data.futures.simulate import simulate_futures
from jaxstock.data.futures.thin_contracts import thin_contracts


def test_simulated_followers_repeat_their_leaders_and_not_themselves():
    panel = simulate_futures(pairs=1, days=10, lag=2, correlation=0.8)
    follower, leader = np.nan_to_num(find_sessions(panel).change).T
    assert panel.simulated
    assert np.corrcoef(follower[2:], leader[:-2])[0, 1] == pytest.approx(0.8, abs=0.03)
    assert abs(np.corrcoef(follower[2:], follower[:-2])[0, 1]) < 0.06


def test_futures_share_a_day_session_and_none_is_thin_for_lack_of_nights(real_data):
    panel = load_dataset("futures")
    assert panel.shape == (4596, 37)
    assert panel.present.all(axis=1).sum() == 1800
    assert (panel["high"] >= panel["low"])[panel.present].all()
    assert thin_contracts(panel, ForecastConfig(max_missing_run=15)) == {}


def test_no_change_spans_the_hole_in_cme_crude(real_data):
    panel = load_dataset("cme")
    assert len(panel.symbols) == 43
    assert np.nanmax(np.abs(find_sessions(panel.select(["MCL"])).change)) < 0.07
