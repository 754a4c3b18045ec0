"""However features are cut into blocks and stored, a model reads the same values."""

import dataclasses
import mmap

import numpy as np
import pytest

from jaxstock import DataConfig, JaxstockError, simulate
from jaxstock.data import cache
from jaxstock.data.inputs import blocks
from jaxstock.data.inputs.blocks import Hosts, Storage
from jaxstock.data.inputs.preparation import fit_inputs, make_inputs
from jaxstock.data.packed import Packed
from jaxstock.data.universe import most_traded

SETS = ("ohlcv", "peers", "slow_signals", "zoomstock", "published", "monthly_signals", "ROC60")
DATA = DataConfig(
    features=SETS, scaling="cross_section", window=3, feature_scaling={"zoomstock": "train"}
)


def churning():
    """A market without groups, whose stocks list and delist. One is halted for 560 bars."""
    panel = simulate(stocks=24, bars=1100, industries=3)
    trading = np.ones(panel.shape, bool)
    trading[:800, :4] = trading[150:, 4:9] = trading[200:760, 9] = False
    fields = {name: np.where(trading, values, np.nan) for name, values in panel.fields.items()}
    return dataclasses.replace(panel, fields=fields, groups={})


def in_blocks(monkeypatch, bars=360):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 0)
    monkeypatch.setattr(blocks, "LEAST_BARS", bars)
    monkeypatch.setattr(blocks, "PACKED_BYTES", 0)


def fit(panel, storage=Storage(), data=DATA):  # noqa: B008
    return fit_inputs(panel, data, slice(700), storage=storage)


def windows(inputs, first=0):
    """All that a model reads from the bar `first` on."""
    rows, stocks = np.nonzero(inputs.live[first:])
    return np.stack([inputs.features[first + rows - lag, stocks] for lag in range(inputs.window)])


@pytest.mark.parametrize("members", [None, 8])
def test_blocks_give_the_features_of_the_whole_panel(monkeypatch, members):
    panel = most_traded(churning(), members) if members else churning()
    fitted, whole = fit(panel)
    in_blocks(monkeypatch)
    again, packed = fit(panel, Storage("live"))
    assert isinstance(packed.features, Packed) and list(again.scalers) == list(fitted.scalers)
    np.testing.assert_allclose(windows(packed), windows(whole), atol=2e-4)
    assert len(packed.features.values) < (0.4 if members else 0.7) * panel.present.size

    late = make_inputs(panel, DATA, fitted, 758)
    assert not late.features[:758].any()
    np.testing.assert_allclose(late.features[758:], whole.features[758:], atol=2e-4)


def test_features_that_see_the_whole_history_are_not_cut(monkeypatch):
    data = dataclasses.replace(DATA, features=("published_leaky",), feature_scaling={})
    whole = fit(churning(), data=data)[1]
    in_blocks(monkeypatch)
    np.testing.assert_array_equal(
        fit(churning(), Storage("live"), data)[1].features, whole.features
    )


def test_what_does_not_fit_is_mapped_from_a_file_that_leaves_no_trace(monkeypatch, tmp_path):
    monkeypatch.setenv("JAXSTOCK_CACHE", str(tmp_path))
    data = dataclasses.replace(DATA, features=("zoomstock",))
    held, mapped = (fit(churning(), Storage(room=room), data)[1] for room in (None, 1000))
    assert isinstance(mapped.features.base.base, mmap.mmap) and not any(tmp_path.iterdir())
    np.testing.assert_array_equal(mapped.features, held.features)
    with pytest.raises(JaxstockError, match=r"neither in memory nor in .*JAXSTOCK_CACHE"):
        cache.zeros((10**15,), np.float32, mapped=True)


def test_a_host_makes_only_its_own_blocks(monkeypatch):
    in_blocks(monkeypatch, 275)
    data = dataclasses.replace(DATA, features=("return_5",), feature_scaling={})
    whole, asked = fit(churning(), data=data)[1], []

    def arrays_of(host, values):
        asked.append((host, bool(values.any())))
        return whole.features[275 * len(asked) - 275 :][:275].transpose(0, 2, 1) if host else values

    shared = fit(churning(), Storage(hosts=Hosts(0, 2, arrays_of)), data)[1]
    assert asked == [(0, True), (1, False), (0, True), (1, False)]
    np.testing.assert_array_equal(shared.features, whole.features)
