"""What holds for both of the sets that are built on `windows`."""

import dataclasses

import numpy as np
import pytest

from jaxstock import read_prices
from jaxstock.data.features import SETS, compute, reach, windows
from tests.markets import altered_after

both_sets = pytest.mark.parametrize("title", ["alpha158", "slow_signals"])


def assert_same(first, second, rows=np.s_[:], other_rows=None):
    assert list(first) == list(second)
    for name, values in first.items():
        np.testing.assert_array_equal(values[rows], second[name][other_rows or rows], name)


@both_sets
def test_no_feature_sees_the_future(exchange, title):
    whole = compute(exchange, [title])
    assert_same(whole, compute(altered_after(exchange, 280), [title]), np.s_[:281])
    for bars in (1, 3, 70):
        assert_same(whole, compute(exchange.take(np.s_[:bars]), [title]), np.s_[:bars])


@both_sets
def test_no_feature_looks_further_back_than_its_sets_reach(exchange, title):
    recent = compute(exchange.take(np.s_[20:]), [title])
    bars = reach([title])
    assert_same(compute(exchange, [title]), recent, np.s_[20 + bars :], np.s_[bars:])


@both_sets
def test_the_size_of_a_tile_changes_nothing(exchange, title, monkeypatch):
    whole = compute(exchange, [title])
    monkeypatch.setattr(windows, "_BARS", 150)
    monkeypatch.setattr(windows, "_STOCKS", 3)
    assert_same(whole, compute(exchange, [title]))


@pytest.mark.parametrize(
    ("fields", "alpha158", "slow"),
    [
        (("close",), 75, 9),
        (("open", "close"), 77, 15),
        (("close", "volume"), 115, 22),
        (("open", "high", "low", "close", "volume"), 157, 31),
    ],
)
def test_fewer_fields_give_fewer_features(exchange, fields, alpha158, slow):
    panel = dataclasses.replace(exchange, fields={name: exchange[name] for name in fields})
    for title, count in (("alpha158", alpha158), ("slow_signals", slow)):
        found = compute(panel, [title])
        assert len(found) == count
        assert all(np.isfinite(values[-1]).any() for values in found.values())


@both_sets
def test_no_name_hides_a_feature_of_another_set(exchange, title):
    others = [name for name in SETS if name not in (title, "intraday")]
    assert not set(compute(exchange, [title])) & set(compute(exchange, others))


@both_sets
def test_a_real_qlib_folder_has_nearly_every_value(real_data, title):
    panel = read_prices(real_data / "qlib-cn.tar.gz")
    panel = panel.select(panel.symbols[:30]).take(np.s_[-600:-1])
    for name, values in compute(panel, [title]).items():
        assert np.isfinite(values[300:][panel.present[300:]]).mean() > 0.9, name
