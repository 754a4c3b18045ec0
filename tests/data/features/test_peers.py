import dataclasses

import numpy as np
import pandas as pd

from jaxstock import Panel
from jaxstock.data.features import compute, reach
from tests.markets import market


def test_a_twin_is_found_and_a_gap_between_the_two_is_their_residual():
    returns = np.random.default_rng(0).normal(0, 0.01, (400, 12))
    returns[:, 1] = returns[:, 0]
    returns[-1, :2] = 0.005, 0.015
    dates, symbols = pd.bdate_range("2020-01-01", periods=400), tuple("ABCDEFGHIJKL")
    found = compute(Panel(dates, symbols, {"close": np.exp(returns.cumsum(axis=0))}), ["peers"])
    np.testing.assert_allclose(found["peer_likeness"][-1, :2], 1, atol=1e-3)
    assert (found["peer_likeness"][-1, 2:] < 0.3).all()
    np.testing.assert_allclose(found["peer_residual_1"][-1, :2], [-0.01, 0.01], atol=5e-4)
    np.testing.assert_allclose(found["peer_residual_1"][-2, :2], 0, atol=1e-5)


def test_history_beyond_the_stated_reach_changes_nothing():
    panel, sets = market(bars=700), ["ohlcv", "peers", "published"]
    whole, recent = compute(panel, sets), compute(panel.take(slice(-reach(sets), None)), sets)
    for name, values in whole.items():
        np.testing.assert_allclose(recent[name][-1], values[-1], atol=1e-4, err_msg=name)


def test_one_symbol_has_no_peers_and_no_error():
    panel = market().select(market().symbols[:1])
    alone = dataclasses.replace(panel, fields={"close": panel["close"]})
    assert not np.nan_to_num(compute(alone, ["peers"])["peer_return"]).any()
