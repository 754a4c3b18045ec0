"""The fields of a config.

A field left at None is filled in from the model's defaults, then the task's, then the data. A run
stores the filled-in config. The `Attributes` below are also the flags' help.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from jaxstock.config.backtest import BacktestConfig
from jaxstock.config.forecast import ForecastConfig
from jaxstock.config.source import SourceConfig
from jaxstock.errors import require, require_positive

Entry = Literal["close", "next_open", "next_close"]
Scaling = Literal["cross_section", "train", "none"]


@dataclass(frozen=True)
class DataConfig(SourceConfig):
    """The prices, and the samples made from them.

    Attributes:
        resample: Merge bars into coarser ones, such as 5min.
        features: Feature sets, single features, your own columns, or functions of a Panel.
        scaling: Scale features across each bar's stocks, by the training period, or not at all.
        window: Bars of features that a sample sees.
        horizon: Bars ahead to predict.
        calendar: Count the horizon on the dates that all symbols share, or on each one's own bars.
        target: What a rank model learns: the return, its z-score on the day, that less most of
            its group's, or its rank.
        band: Direction only: returns between these two get no label, such as -0.005 0.0055.
        clusters: Groups to cluster from training returns when the data names none.
        universe: Who may be ranked on each date: a Qlib market such as csi300, or a table of
            symbol, start and end. "all" ranks every symbol.
        most_traded: Rank only this many symbols: those with the highest traded value of late.
        entry: Where a label starts: at the close that the score was made from (the default), or
            at the next open or next close, where an order could really be filled.
        feature_scaling: Another scaling for some features or sets, such as alpha158=train.
    """

    resample: str | None = None
    features: tuple[str | Callable[..., Any], ...] | None = None
    scaling: Scaling | None = None
    window: int | None = None
    horizon: int | None = None
    calendar: Literal["shared", "own"] | None = None
    target: Literal["return", "zscore", "neutral", "rank"] | None = None
    band: tuple[float, float] | None = None
    clusters: int | None = None
    universe: str | None = field(default=None, kw_only=True)
    most_traded: int | None = field(default=None, kw_only=True)
    entry: Entry | None = field(default=None, kw_only=True)
    feature_scaling: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        require_positive(self, "data", "window", "horizon", "clusters", "most_traded")
        known = set(self.feature_scaling.values()) <= set(get_args(Scaling))
        require(known, "data.feature_scaling", "pairs of a name and cross_section, train or none")
        require(self.band is None or self.band[0] <= self.band[1], "data.band", "low, then high")


@dataclass(frozen=True)
class SplitConfig:
    """The three periods. A sample belongs to the one in which its label ends.

    Attributes:
        train: First date of training. Earlier bars only warm up features.
        valid: First date of validation.
        test: First date of the test period.
        end: Last date used.
        shares: The three periods' shares of the bars, where no dates are given.
        bars: In place of dates: each symbol's own bars in each period, counted back from the end.
            Unless a model fits each symbol alone, validation and the test start
            on one date for all.
    """

    train: str | None = None
    valid: str | None = None
    test: str | None = None
    end: str | None = None
    shares: tuple[float, float, float] | None = None
    bars: tuple[int, int, int] | None = None

    def __post_init__(self) -> None:
        for name in ("shares", "bars"):
            require(min(getattr(self, name) or [1]) > 0, f"split.{name}", "three numbers above 0")


@dataclass(frozen=True)
class TrainConfig:
    """How a network is trained.

    Attributes:
        epochs: Most passes over the training bars.
        patience: Stop after this many epochs without a better validation score.
        batch: Dates per step.
        steps: Most steps per epoch, for long histories; each epoch draws its dates anew.
        stocks: Most stocks per step, drawn anew each time. Scoring always sees them all.
        learning_rate: Adam's rate.
        rate_decay: Multiply the rate by this every `decay_epochs`.
        decay_epochs: See `rate_decay`.
        weight_decay: Decoupled weight decay.
        clip: Largest norm of a step's gradient.
        average_epochs: Score with a moving average of the weights over this many epochs.
        loss: ic, ic_mse, mse_rank, mse or net_return for rank; bce for direction; mae or mse for
            forecast.
        loss_weight: Weight of the second term of mse_rank and ic_mse.
        refit_epochs: Once the best epoch is chosen, train this many more on training and
            validation together. Above 0, estimators and baselines refit too.
        precision: What a training step computes in. Weights, losses and scoring stay in float32.
        seed: The first seed.
    """

    epochs: int | None = None
    patience: int | None = None
    batch: int | None = None
    steps: int | None = None
    stocks: int | None = None
    learning_rate: float | None = None
    rate_decay: float | None = None
    decay_epochs: int | None = None
    weight_decay: float | None = None
    clip: float | None = None
    average_epochs: float | None = None
    loss: str | None = None
    loss_weight: float | None = None
    refit_epochs: int | None = None
    precision: Literal["float32", "bfloat16"] = "float32"
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "train", "epochs", "patience", "batch", "steps", "learning_rate")
        require_positive(self, "train", "rate_decay", "decay_epochs", "clip", "stocks")
        for name in ("weight_decay", "average_epochs", "loss_weight", "refit_epochs", "seed"):
            require((getattr(self, name) or 0) >= 0, f"train.{name}", "0 or more")


@dataclass(frozen=True)
class WalkConfig:
    """Walk-forward training: refit before each part of the test period.

    Attributes:
        folds: Parts to cut the test period into. 1 is an ordinary run.
        mode: Keep the start of training (expanding), or its length (rolling).
    """

    folds: int = 1
    mode: Literal["expanding", "rolling"] = "expanding"

    def __post_init__(self) -> None:
        require_positive(self, "walk", "folds")


@dataclass(frozen=True)
class Config:
    """Everything that decides a run's result; and its devices, which do not, and are not stored.

    Attributes:
        model: A name from `jaxstock list`; in Python also a model with its options, or your own.
        task: What to predict. By default, the model's first task.
        seeds: Networks to train and average.
        devices: Accelerators to use on each host; by default all. A CPU simulates this many.
        shard: What to split over them. By default seeds or dates if there are enough, else stocks.
        trade: Defaults for someone who means to trade: a label of about a week from the fill,
            slower features, the optimised strategy and estimated costs.
        baselines: Further models to beat, such as mlp. Each is trained by its own recipe, on the
            run's features and periods, with as many seeds.
    """

    model: Any = "hermes"
    task: Literal["rank", "direction", "forecast"] | None = None
    seeds: int = 1
    devices: int | None = field(default=None, compare=False)
    shard: Literal["seeds", "dates", "stocks"] | None = field(default=None, compare=False)
    data: DataConfig = field(default_factory=DataConfig)
    split: SplitConfig = field(default_factory=SplitConfig)
    train: TrainConfig = field(default_factory=TrainConfig)
    walk: WalkConfig = field(default_factory=WalkConfig)
    backtest: BacktestConfig = field(default_factory=BacktestConfig)
    forecast: ForecastConfig = field(default_factory=ForecastConfig)
    trade: bool = field(default=False, kw_only=True)
    baselines: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        require(self.seeds > 0, "seeds", f"above 0, not {self.seeds}")
        require(self.devices is None or self.devices > 0, "devices", f"above 0, not {self.devices}")

    @property
    def seed_numbers(self) -> range:
        return range(self.train.seed, self.train.seed + self.seeds)
