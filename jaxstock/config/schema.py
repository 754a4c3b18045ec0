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
    """The prices, and the features and labels that are made from them.

    A bar is one period of prices, such as a day. A label is the future return that a model
    predicts.

    Attributes:
        resample: Merge the bars into longer ones, such as 5min, W (weeks) or ME (months).
        features: The model's inputs: feature sets such as ohlcv or alpha158, single features, or
            columns of your own data. In Python, a feature may also be a function of the Panel.
        scaling: How features are standardised: across the stocks of each bar (cross_section), by
            their statistics in the training period (train), or not at all (none).
        window: The lookback, which is the number of past bars whose features the model sees.
        horizon: The number of bars ahead that the model predicts.
        calendar: Count the horizon in the dates on which any symbol trades (shared), or in each
            symbol's own bars (own).
        target: What a ranking model is trained to predict: the future return (return), its z-score
            among the stocks of that bar (zscore), that z-score with 80% of its industry's mean
            taken out (neutral), or its rank (rank). Metrics always use the plain return.
        band: For the direction task, returns between these two values count as neither a rise nor a
            fall and are left out, such as -0.005 0.0055.
        clusters: If the data names no industries, the symbols are clustered into this many groups
            by their returns in the training period.
        universe: The symbols that may be ranked on each date, as the name of a Qlib market such as
            csi300, or a table of symbol, start and end. "all" ranks every symbol.
        most_traded: On each bar, rank only this many symbols: those with the highest mean traded
            value over the last 60 bars.
        entry: The price from which the predicted return is measured. By default it is the close of
            the bar that is scored, but an order can only be filled at the next open or next close.
        feature_scaling: A different scaling for some features or feature sets, such as
            alpha158=train.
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
    """The training, validation and test periods.

    A sample belongs to the period in which its label ends.

    Attributes:
        train: The first date of the training period. Earlier bars serve only as history for the
            features.
        valid: The first date of the validation period, on which the best epoch and settings are
            chosen.
        test: The first date of the test period, on which the model is judged.
        end: The last date to use.
        shares: The shares of the bars that go to training, validation and test where no dates are
            given. By default they are 0.7 0.15 0.15.
        bars: The lengths of the three periods in each symbol's own bars, counted back from the end,
            instead of dates. Unless the model fits each symbol separately, validation and test
            still start on the same date for all symbols.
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
    """How a neural network is trained. The defaults depend on the model.

    Attributes:
        epochs: The largest number of passes over the training period.
        patience: Stop early after this many epochs without a better validation score.
        batch: The number of dates in each gradient step.
        steps: The largest number of steps in an epoch, which shortens training on a long history.
            Each epoch then draws its dates at random.
        stocks: The largest number of stocks in a step, drawn at random for each step. Scoring
            always uses all of them.
        learning_rate: The learning rate of the Adam optimiser.
        rate_decay: The factor by which the learning rate is multiplied after every `decay_epochs`
            epochs.
        decay_epochs: The number of epochs between two decays of the learning rate.
        weight_decay: The strength of the weight decay, as in AdamW.
        clip: A gradient whose norm is larger than this is scaled down to it.
        average_epochs: Score with a moving average of the network's weights over about this many
            epochs. 0 turns the averaging off.
        loss: The loss function: ic, ic_mse, mse_rank, mse or net_return for the rank task, bce for
            direction, and mae or mse for forecast.
        loss_weight: The weight of the second term of the losses mse_rank and ic_mse.
        refit_epochs: Once the best epoch is chosen, train for this many more on the training and
            validation periods together. If it is above 0, baselines and models without epochs are
            fitted again on both periods too.
        precision: The number format of a training step. Weights, losses and scoring always use
            float32.
        seed: The random seed. If several networks are trained, they count up from this one.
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
    """Walk-forward testing: the model is trained again before each part of the test period.

    Attributes:
        folds: The number of parts to cut the test period into. With 1, the model is trained once.
        mode: As the training period moves forward, it keeps its first date (expanding) or its
            length (rolling).
    """

    folds: int = 1
    mode: Literal["expanding", "rolling"] = "expanding"

    def __post_init__(self) -> None:
        require_positive(self, "walk", "folds")


@dataclass(frozen=True)
class Config:
    """The settings of a run.

    All of them are stored with the run, except `devices` and `shard`, which do not change its
    result.

    Attributes:
        model: The name of a model, from `jaxstock list`. In Python it may also be a model object
            with its options, or a model of your own.
        task: What to predict: the order of the symbols' returns (rank), whether each will rise
            (direction), or the coming prices (forecast). By default it is the first task that
            `jaxstock list` shows for the model.
        seeds: The number of networks to train, each from another random seed. Their scores are
            averaged.
        devices: The number of GPUs or TPU cores to use on each host. By default all are used. A CPU
            simulates this many.
        shard: What is divided among the devices. By default it is the seeds or a step's dates if
            there are enough of them, and otherwise the stocks.
        trade: Use the defaults that suit real trading: predict about a week's return from the price
            at which an order would be filled, add slow-moving features, optimise the portfolio, and
            estimate each stock's trading costs.
        baselines: Further models that the result is tested against, such as mlp. Each is trained
            with its own default settings, on the run's features and periods and with as many seeds.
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
