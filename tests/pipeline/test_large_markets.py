"""What a large market switches on, at a small size: it changes no score."""

import dataclasses
import functools

import numpy as np
import pytest

import jaxstock
from jaxstock.data.inputs import blocks, preparation
from jaxstock.pipeline import execution, folds
from jaxstock.training import feed, memory
from tests.markets import FEATURES, market

SETTINGS = {"quiet": True, "data.features": FEATURES, "data.window": 3, "model.lags": 3}
SETTINGS |= {"model.hidden": (4,), "train": {"epochs": 1, "batch": 2, "refit_epochs": 1}}


def churning():
    """Without groups. Of 40 stocks, 13 delist early, 14 list later, and one lists in the test."""
    panel = market(40, 300)
    trading = np.ones(panel.shape, bool)
    trading[100:, :13] = trading[:100, 13:27] = trading[:270, 13] = False
    fields = {name: np.where(trading, values, np.nan) for name, values in panel.fields.items()}
    return dataclasses.replace(panel, fields=fields, groups={})


@functools.cache
def plain():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(execution, "_same_when_cut", lambda *given: False)
        return jaxstock.fit(churning(), "mlp", **SETTINGS)


@pytest.mark.parametrize(
    ("streamed", "shard"), [(False, None), (True, None), (False, "stocks"), (True, "dates")]
)
def test_packed_seated_and_streamed_features_give_the_same_scores(monkeypatch, streamed, shard):
    expected, fetched, take = plain(), [], feed.Streamed.take
    for name, value in {"BLOCK_CELLS": 0, "LEAST_BARS": 100, "PACKED_BYTES": 0}.items():
        monkeypatch.setattr(blocks, name, value)
    monkeypatch.setattr(folds, "_LARGE_CELLS", 0)
    monkeypatch.setattr(memory, "crowds_a_device", lambda size: streamed)
    monkeypatch.setattr(feed.Streamed, "take", lambda *given: fetched.append(1) or take(*given))
    run = jaxstock.fit(churning(), "mlp", devices=3 if shard else None, shard=shard, **SETTINGS)
    assert bool(fetched) == streamed
    for name in ("predictions", "baselines"):
        found, wanted = getattr(run, name), getattr(expected, name)
        assert found[["date", "symbol", "split"]].equals(wanted[["date", "symbol", "split"]])
        np.testing.assert_allclose(found["score"], wanted["score"], atol=1e-3)
    np.testing.assert_allclose(run.predict()["score"], expected.predict()["score"], atol=1e-3)


def test_a_users_estimator_is_given_an_array_whatever_the_size(monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Own:
        def fit(self, samples):
            assert type(samples.inputs.features) is np.ndarray
            return {}

        def predict(self, state, inputs, rows):
            return {"score": inputs.features.sum(axis=2)[rows]}

    monkeypatch.setattr(blocks, "PACKED_BYTES", 0)
    jaxstock.fit(churning(), Own(), quiet=True, data={"features": FEATURES, "most_traded": 9})


def test_clusters_are_fitted_only_if_something_reads_them(monkeypatch):
    fitted = []
    monkeypatch.setattr(preparation, "cluster", lambda *given: fitted.append(1) or {})
    data = {"features": ("zoomstock",), "target": "zscore"}
    run = jaxstock.fit(churning(), "ridge", quiet=True, data=data)
    assert not fitted and not any("group" in note for note in run.predict().attrs["notes"])
    for reader in ({"target": "neutral"}, {"features": ("group_return",)}):
        jaxstock.fit(churning(), "ridge", quiet=True, data=data | reader)
    assert len(fitted) == 2
