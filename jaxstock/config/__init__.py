"""A run's settings, as frozen dataclasses. Every field is also a flag, such as `--train.epochs`."""

from jaxstock.config.backtest import BacktestConfig
from jaxstock.config.forecast import ForecastConfig
from jaxstock.config.hosts import HostsConfig
from jaxstock.config.resolved import Resolved
from jaxstock.config.schema import Config, DataConfig, SplitConfig, TrainConfig, WalkConfig

__all__ = [
    "BacktestConfig",
    "Config",
    "DataConfig",
    "ForecastConfig",
    "HostsConfig",
    "Resolved",
    "SplitConfig",
    "TrainConfig",
    "WalkConfig",
]
