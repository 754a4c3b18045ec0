"""The models by name. Each is imported only when it is asked for."""

import pkgutil
from dataclasses import dataclass
from typing import Any

from jaxstock.errors import unknown


@dataclass(frozen=True)
class Entry:
    """Where a model's class is, under `jaxstock.models`, and its tasks, the default one first."""

    target: str
    tasks: tuple[str, ...]
    summary: str


_RANK = ("rank", "direction")
_DIRECTION = ("direction", "rank")

MODELS = {
    "hermes": Entry("hermes:Hermes", _RANK, "multi-scale hypergraph of industries, with lead-lag"),
    "dpa": Entry("dpa:DPA", _RANK, "DPA-STIFormer: features as tokens, top-N neighbours"),
    "zoomstock": Entry("zoomstock:ZoomStock", _DIRECTION, "daily, weekly and Fourier views"),
    "temop": Entry("temop:TeMoP", ("direction",), "trend patterns of several lag orders; no jax"),
    "hcgnn": Entry("hcgnn:HCGNN", ("forecast",), "spectral graph network, four tasks in turn"),
    "ensemble": Entry(
        "ensemble:Ensemble", (*_RANK, "forecast"), "a blend of models, weighted on validation data"
    ),
    "stockmixer": Entry("baselines.stockmixer:StockMixer", _RANK, "MLP mixer"),
    "gat": Entry("baselines.gat:GAT", _RANK, "LSTM with graph attention within industries"),
    "master": Entry("baselines.master:MASTER", _RANK, "transformer gated by the market's state"),
    "lstm": Entry("baselines.recurrent:LSTM", _RANK, "LSTM over each stock's window"),
    "alstm": Entry("baselines.recurrent:ALSTM", _RANK, "LSTM with attention over time"),
    "adv_alstm": Entry("baselines.recurrent:AdvALSTM", _DIRECTION, "adversarially trained ALSTM"),
    "dtml": Entry("baselines.dtml:DTML", _DIRECTION, "ALSTM with attention across stocks"),
    "mlp": Entry("baselines.mlp:MLP", _RANK, "small network on the newest features"),
    "gated_mlp": Entry("baselines.mlp:GatedMLP", _RANK, "the same, with products of features"),
    "lightgbm": Entry("baselines.trees:LightGBM", _RANK, "boosted trees (pip install lightgbm)"),
    "sklearn": Entry(
        "scikit:SklearnModel",
        (*_RANK, "forecast"),
        "any scikit-learn estimator (pip install skops)",
    ),
    "temop_rival": Entry(
        "temop:TeMoPRival", ("direction",), "a classifier on the last closes, as in TeMoP's paper"
    ),
    "ridge": Entry("baselines.ridge:Ridge", ("rank",), "ridge regression on the newest features"),
    "reversal": Entry("baselines.reversal:Reversal", ("rank",), "minus the last return"),
    "logistic": Entry("baselines.logistic:Logistic", ("direction",), "logistic regression"),
    "always_up": Entry("baselines.always_up:AlwaysUp", ("direction",), "always calls a rise"),
    "persistence": Entry("baselines.persistence:Persistence", ("forecast",), "the price stays put"),
    "autoregression": Entry(
        "baselines.autoregression:Autoregression", ("forecast",), "linear in past changes"
    ),
}


def model_class(name: str) -> Any:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    return pkgutil.resolve_name(f"jaxstock.models.{MODELS[name].target}")


def registered_name(model: object) -> str | None:
    """The name of a model's class, or None for a user's own."""
    kind = type(model)
    for name, entry in MODELS.items():
        module, _, title = f"jaxstock.models.{entry.target}".partition(":")
        if kind.__name__ == title and f"{kind.__module__}.".startswith(f"{module}."):
            return name
    return None
