"""A blend of other models, with weights fitted on validation data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxstock.data.samples import Arrays
from jaxstock.errors import require

Weights = Float[np.ndarray, " members"]

# Weights move in steps of about one part in this many: finer ones would fit only noise.
_PICKS = 20


@dataclass(frozen=True)
class Ensemble:
    """The members share features and splits. Each keeps its own window and way of training.

    A `--train` field that is set applies to all of them, and `--data.window` is the longest that
    any may use. The first member's defaults decide the task and the features.

    Attributes:
        members: Names from `jaxstock list`; in Python also models with their options, or your own.
        shrinkage: The share of the weight that is spread evenly, whatever validation says.
    """

    members: tuple[Any, ...] = ("mlp", "gated_mlp", "lightgbm")
    shrinkage: float = 0.25

    def __post_init__(self) -> None:
        require(len(self.members) > 1, "model.members", "two models or more")
        require(0 <= self.shrinkage <= 1, "model.shrinkage", "from 0 to 1")

    def weigh(self, outputs: Sequence[Arrays], quality: Callable[[Arrays], float]) -> Weights:
        """Keep adding whichever member most raises the blend's quality, with replacement.

        This is the selection of Caruana et al., "Ensemble Selection from Libraries of Models". It
        needs no gradient, so it serves every task's measure.
        """
        count = len(outputs)
        picks = np.zeros(count)
        for _ in range(_PICKS):
            options = picks + np.eye(count)
            qualities = [quality(blend(outputs, option)) for option in options]
            picks = options[np.nan_to_num(qualities, nan=-np.inf).argmax()]
        return (1 - self.shrinkage) * picks / _PICKS + self.shrinkage / count


def blend(outputs: Sequence[Arrays], weights: Weights) -> Arrays:
    """Each output's weighted mean over the members that give it; NaN where none does."""
    blended = {}
    for name in dict.fromkeys(name for output in outputs for name in output):
        given = [(o[name], w) for o, w in zip(outputs, weights, strict=True) if name in o]
        total = sum(weight * np.where(np.isnan(values), 0, values) for values, weight in given)
        share = sum(weight * ~np.isnan(values) for values, weight in given)
        blended[name] = total / np.where(share > 0, share, np.nan)
    return blended
