"""A config with every default filled in, which is what the pipeline and the training loop take."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from jaxstock.config.schema import Config, DataConfig, Entry, Scaling, TrainConfig


@dataclass(frozen=True, kw_only=True)
class ResolvedData(DataConfig):
    features: tuple[str | Callable[..., Any], ...]
    scaling: Scaling
    window: int
    horizon: int
    calendar: Literal["shared", "own"]
    entry: Entry


@dataclass(frozen=True, kw_only=True)
class ResolvedTrain(TrainConfig):
    """`steps` and `stocks` stay optional: None means all of them."""

    epochs: int
    patience: int
    batch: int
    learning_rate: float
    rate_decay: float
    decay_epochs: int
    weight_decay: float
    clip: float
    average_epochs: float
    loss: str
    loss_weight: float
    refit_epochs: int


@dataclass(frozen=True, kw_only=True)
class Resolved(Config):
    """`pipeline.settings.resolve` makes one. To change a field, change `stored` and resolve that.

    Attributes:
        stored: The config as a run keeps and shows it. An ensemble's `train` stays open there.
        members: Each member's own config, if the model is an ensemble.
    """

    task: Literal["rank", "direction", "forecast"]
    data: ResolvedData
    train: ResolvedTrain
    stored: Config = field(repr=False)
    members: tuple["Resolved", ...] = ()
