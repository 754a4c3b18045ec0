"""Gradient-boosted trees on the newest bar's features, through LightGBM."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxstock.config import Config
from jaxstock.data.samples import Arrays, Inputs, Samples
from jaxstock.errors import import_extra, require, require_positive
from jaxstock.models.protocol import State

if TYPE_CHECKING:
    from lightgbm import Booster


@dataclass(frozen=True)
class LightGBM:
    """Trees are added until the validation loss stops improving.

    Attributes:
        trees: The most trees.
        leaves: Leaves per tree.
        learning_rate: The weight of each new tree.
        leaf_share: The smallest share of the training samples that a leaf may hold, which is
            never under 20 samples.
        feature_share: The share of the features that each tree may use.
        depth: The most levels of a tree. By default there is no limit.
        l1: The penalty on the leaves' absolute values.
        l2: The penalty on their squares.
        bins: The most values at which a feature may be split.
        patience: Stop after this many trees without a gain. By default a tenth of `trees`.
    """

    trees: int = 600
    leaves: int = 31
    learning_rate: float = 0.03
    leaf_share: float = 0.002
    feature_share: float = 0.6
    depth: int | None = None
    l1: float = 0.0
    l2: float = 0.0
    bins: int = 63
    patience: int | None = None

    defaults: ClassVar[dict[str, Any]] = {"data.window": 2}

    def __post_init__(self) -> None:
        require_positive(self, "model", "trees", "learning_rate", "feature_share", "depth")
        require_positive(self, "model", "patience")
        for name, least in {"leaves": 2, "bins": 2, "leaf_share": 0, "l1": 0, "l2": 0}.items():
            require(getattr(self, name) >= least, f"model.{name}", f"{least} or more")
        for name, most in {"feature_share": 1, "leaf_share": 1, "leaves": 2**17}.items():
            require(getattr(self, name) <= most, f"model.{name}", f"at most {most}")

    def configure(self, config: Config, inputs: Inputs) -> "LightGBM":
        import_extra("lightgbm")
        return self

    def fit(self, samples: Samples) -> State:
        lightgbm = import_extra("lightgbm")
        learn = lightgbm.Dataset(*_labelled(samples, samples.train))
        held_out = learn.create_valid(*_labelled(samples, samples.valid))
        stop = lightgbm.early_stopping(self.patience or max(self.trees // 10, 1), verbose=False)
        return self._grow(learn, self.trees, valid_sets=[held_out], callbacks=[stop])

    def refit(self, state: State, samples: Samples) -> State:
        both = import_extra("lightgbm").Dataset(*_labelled(samples, samples.train | samples.valid))
        return self._grow(both, _booster(state).num_trees())

    def predict(self, state: State, inputs: Inputs, rows: Int[np.ndarray, " samples"]) -> Arrays:
        live, scores = inputs.live[rows], np.full((len(rows), inputs.live.shape[1]), np.nan)
        scores[live] = _booster(state).predict(_gathered(inputs, rows, live), raw_score=True)
        return {"score": scores}

    def tables(self, learnt: State, inputs: Inputs) -> dict[str, pd.DataFrame]:
        gain = _booster(learnt).feature_importance("gain")
        share = pd.Series(gain / (gain.sum() or 1), pd.Index(inputs.feature_names, name="feature"))
        return {"Each feature's share of the gain": share.sort_values()[::-1].to_frame("share")}

    def _grow(self, learn: Any, trees: int, **stopping: Any) -> State:
        settings = {
            "objective": "binary" if np.isin(learn.label, (0, 1)).all() else "regression",
            "num_leaves": self.leaves,
            "learning_rate": self.learning_rate,
            "min_data_in_leaf": max(int(self.leaf_share * len(learn.label)), 20),
            "feature_fraction": self.feature_share,
            "max_bin": self.bins,
            "max_depth": self.depth or -1,
            "lambda_l1": self.l1,
            "lambda_l2": self.l2,
            "deterministic": True,
            "force_col_wise": True,
            "seed": 0,
            "verbosity": -1,
        }
        booster = import_extra("lightgbm").train(settings, learn, trees, **stopping)
        return {"trees": np.frombuffer(booster.model_to_string().encode(), np.uint8)}


def _labelled(samples: Samples, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    targets = samples.labels.targets["score"]
    known = cells & np.isfinite(targets)
    return _gathered(samples.inputs, np.arange(len(known)), known), targets[known]


def _gathered(inputs: Inputs, rows: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """A row of features for each marked cell of these bars. A bar at a time stays in the cache."""
    table = np.empty((cells.sum(), len(inputs.feature_names)), np.float32)
    for row, marked, end in zip(rows, cells, cells.sum(axis=1).cumsum(), strict=True):
        table[end - marked.sum() : end] = inputs.features[row].T[:, marked].T
    return table


def _booster(state: State) -> "Booster":
    booster: Booster = import_extra("lightgbm").Booster(model_str=state["trees"].tobytes().decode())
    return booster
