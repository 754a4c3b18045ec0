"""HCGNN on Chinese futures with its paper's settings: squared error; no lags, fade or averaging.

    jaxstock run --config futures_hcgnn_paper.py

The penalties keep their default of 1, since the paper's 1e-5 is too small to act. The paper's own
data is not public. docs/results.md says what to expect.
"""

from jaxstock import BacktestConfig, Config, DataConfig, TrainConfig
from jaxstock.models.hcgnn import HCGNN


def get_config() -> Config:
    return Config(
        model=HCGNN(lags=0, fade=0),
        data=DataConfig(name="futures"),
        train=TrainConfig(loss="mse", average_epochs=0),
        backtest=BacktestConfig(rebalance=2),
    )
