import dataclasses

import flax.linen as nn
import numpy as np
import pytest

import jaxstock
from jaxstock.cli.main import main
from jaxstock.data.inputs import preparation
from jaxstock.data.panel import Panel
from jaxstock.pipeline import folds as fold

PANEL = jaxstock.simulate(stocks=12, bars=200)


def audit(model="ridge", panel=PANEL, **fields):
    return jaxstock.audit(panel, model, quiet=True, **fields)


def momentum(panel):
    return panel.wide() / panel.wide().shift(5)


LEAKS = {
    "tomorrow": lambda close: close.shift(-1) / close,
    "whole_mean": lambda close: close / close.mean(),
    "whole_rank": lambda close: close.rank(),
    "centred": lambda close: close / close.rolling(5, center=True).mean(),
    "weekly_mean": lambda close: (
        close / close.groupby(close.index.to_period("W")).transform("mean")
    ),
    "survives": lambda close: 0 * close + close.iloc[-1].notna(),
    "bars_left": lambda close: 0 * close + np.arange(len(close))[::-1, None],
    # The same for all stocks, so scaling across stocks would hide it.
    "market_tomorrow": lambda close: (0 * close).add(close.shift(-1).mean(axis=1), axis=0),
}


def test_each_leaking_feature_is_named_and_no_other():
    def leaking(panel):
        return {name: make(panel.wide()) for name, make in LEAKS.items()}

    found = audit(data={"features": ("ohlcv", momentum, leaking)})
    assert not found.passed
    assert next(iter(found.leaks)) == "features" and set(found.leaks["features"]) == set(LEAKS)
    assert set(found.checks["split"]) == {"train", "valid", "test"}


def test_a_backward_fill_shows_at_a_gap():
    earnings = np.ones(PANEL.shape).cumsum(axis=0)
    earnings[33:35] = np.nan
    panel = dataclasses.replace(PANEL, fields={**PANEL.fields, "earnings": earnings})

    def filled(panel):
        return panel.wide("earnings").bfill()

    assert audit(panel=panel, data={"features": ("ohlcv", filled)}).leaks["features"] == ("filled",)


class Tiny(nn.Module):
    @nn.compact
    def __call__(self, window, mask, groups):
        return nn.Dense(1)(window[:, -1])[:, 0]


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        (Tiny(), {"data": {"features": (momentum,), "horizon": 3}}),
        ("logistic", {}),
        (
            "autoregression",
            {"forecast": {"gap_window": 4, "average_window": 4, "change_window": 6}},
        ),
    ],
)
def test_honest_pipelines_pass(model, fields):
    found = audit(model, **fields)
    assert found.passed and not found.warnings
    assert {"features", "fitted model", "scores"} <= set(found.checks["stage"])


@dataclasses.dataclass(frozen=True)
class Own:
    trick: str

    def fit(self, samples):
        return {"weight": np.random.default_rng(None if self.trick == "unseeded" else 0).random(1)}

    def predict(self, state, inputs, rows):
        values = inputs.features[:, :, 0]
        if self.trick == "next bar":
            return {"score": values[np.minimum(rows + 1, len(values) - 1)]}
        return {"score": values[rows] - (self.trick == "batch") * values[rows].mean(axis=0)}


@pytest.mark.parametrize("trick", ["next bar", "batch"])
def test_a_model_that_peeks(trick):
    assert audit(Own(trick)).leaks == {"scores": ("score",)}


def test_an_unseeded_model_is_no_leak():
    found = audit(Own("unseeded"))
    assert found.passed and "differs from run to run" in found.warnings[0]


def test_scalers_fitted_on_validation_bars(monkeypatch):
    def careless(panel, data, training, *others):
        return preparation.fit_inputs(panel, data, slice(None), *others)

    monkeypatch.setattr(fold, "fit_inputs", careless)
    found = audit(data={"features": (momentum,), "scaling": "train"})
    assert found.leaks == {"fitted scalers and groups": ("scaler of momentum",)}


def test_labels_that_are_not_purged(monkeypatch):
    assign = fold.assign
    monkeypatch.setattr(fold, "assign", lambda panel, edges, _, own: assign(panel, edges, 1, own))
    assert audit(data={"horizon": 5}).leaks == {"training labels": ("score",)}


def test_a_column_that_holds_the_future_is_suspect():
    close = PANEL.wide()
    fields = {**PANEL.fields, "tip": (close.shift(-1) / close).to_numpy()}
    found = audit(panel=Panel(PANEL.dates, PANEL.symbols, fields), data={"features": ("tip",)})
    assert "tip has a rank correlation of 1.00" in found.warnings[0]


def test_exit_codes(tmp_path, capsys):
    PANEL.to_frame().to_csv(tmp_path / "prices.csv", index=False)
    command = ["audit", "--model", "ridge", "--data.path", str(tmp_path)]
    assert main(command) == 0
    assert main([*command, "--data.features", "published_leaky"]) == 1
    assert "Leak in features: leaky_mean_5" in capsys.readouterr().out
