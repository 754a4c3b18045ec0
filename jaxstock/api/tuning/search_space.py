"""The settings that `tune` tries."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jaxstock.config import Config
from jaxstock.config.fields import leaves, override
from jaxstock.errors import JaxstockError, unknown
from jaxstock.models.ensemble import Ensemble
from jaxstock.models.protocol import Estimator
from jaxstock.models.registry import registered_name
from jaxstock.pipeline.settings import model_title

# The others decide what is judged, or on which bars; a seed is luck, not a setting; and a refit
# comes after validation, which cannot judge it.
_SEARCHABLE = re.compile(
    r"model\..+|train\.(?!seed|refit).+|data\.(window|scaling|target|clusters|features)"
)
# Options of any model that are worth halving and doubling.
_SIZES = ("hidden", "width", "leaves", "lags", "min_samples", "max_lag")
_RULES = ("reversal", "always_up", "persistence")


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, evenly in the logarithm if they span a factor of ten."""

    low: float
    high: float

    @property
    def log(self) -> bool:
        return 0 < 10 * self.low <= self.high

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"


Space = Mapping[str, Range | Sequence[Any]]


def values_of(config: Config) -> dict[str, Any]:
    return {key: getattr(holder, name) for key, holder, name in leaves(config)}


def default_space(config: Config) -> Space:
    """A neighbourhood of the filled-in config's own values."""
    now = values_of(config)
    space: dict[str, Range | Sequence[Any]] = {}
    # An ensemble's members each have training settings of their own.
    network = not isinstance(config.model, Estimator | Ensemble)
    rate = "train.learning_rate" if network else "model.learning_rate"
    if now.get(rate):
        space[rate] = Range(now[rate] / 5, now[rate] * 5)
    if network:
        space["train.weight_decay"] = sorted({0.0, 0.01, 0.1, now["train.weight_decay"]})
    for key in (f"model.{name}" for name in _SIZES):
        if type(now.get(key)) is int:
            space[key] = sorted({max(1, now[key] // 2), now[key], 2 * now[key]})
    for key, choices in (("model.dropout", {0.0, 0.15, 0.3}), ("model.feature_share", {0.3, 1.0})):
        if isinstance(now.get(key), float):
            space[key] = sorted({*choices, now[key]})
    return space or _of_the_data(config)


def _of_the_data(config: Config) -> Space:
    """For a model without a size or a rate to search: how its inputs and target are prepared."""
    if registered_name(config.model) in _RULES:
        raise JaxstockError(
            f"{model_title(config.model)} is a fixed rule that learns nothing, so it has nothing "
            "to tune. Choose another --model."
        )
    space: dict[str, Range | Sequence[Any]] = {
        "data.scaling": sorted({"cross_section", "train", str(config.data.scaling)})
    }
    if config.task == "rank":
        space["data.target"] = ["neutral", "zscore", "rank", "return"]
    return space


def checked_space(space: Mapping[str, Any], config: Config) -> Space:
    """A user's space, with each value as its field's type.

    An entry is a list of choices or a tuple (low, high); as text, "a,b,c" or "low:high".
    """
    now = values_of(config)
    checked: dict[str, Range | Sequence[Any]] = {}
    for written, entry in space.items():
        key = written.lstrip("-").replace("-", "_")
        if key not in now:
            raise unknown("setting", key, filter(_SEARCHABLE.fullmatch, now))
        if not _SEARCHABLE.fullmatch(key):
            raise JaxstockError(
                f"{key} cannot be searched: trials must be judged on the same labels, bars and "
                "seeds. Search model.*, train.*, data.window, data.scaling or data.features."
            )
        if isinstance(entry, str):
            entry = tuple(entry.split(":")) if ":" in entry else entry.split(",")
        given = list(entry) if isinstance(entry, Sequence) else []
        values = [values_of(override(config, {key: value}))[key] for value in given]
        numbers = all(type(value) in (int, float) for value in values)
        if isinstance(entry, tuple) and len(values) == 2 and numbers and values[0] < values[1]:
            checked[key] = Range(*values)
        elif values and not (isinstance(entry, tuple) and len(values) == 2):
            checked[key] = values
        else:
            raise JaxstockError(f"Search {key} over choices, as a,b,c, or a range, as low:high.")
    return checked
