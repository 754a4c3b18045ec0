"""HCGNN on 37 Chinese commodity futures, 1 to 15 minutes ahead.

    jaxstock run --config futures_hcgnn.py

Expect the error of "the price stays put", and a gap forecast that clearly beats the trailing gap.
docs/results.md has the figures.
"""

from jaxstock import BacktestConfig, Config, DataConfig


def get_config() -> Config:
    return Config(
        model="hcgnn", data=DataConfig(name="futures"), backtest=BacktestConfig(rebalance=2)
    )
