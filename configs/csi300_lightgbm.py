"""Qlib's LightGBM workflow on the CSI 300: Alpha158, and the settings of Qlib's own benchmark.

    jaxstock run --config csi300_lightgbm.py

It needs the lightgbm extra. The data set brings Qlib's split, label, price limit and costs.
"""

from jaxstock import BacktestConfig, Config, DataConfig, TrainConfig
from jaxstock.models.baselines.trees import LightGBM


def get_config() -> Config:
    return Config(
        model=LightGBM(
            trees=1000,
            patience=50,
            learning_rate=0.2,
            depth=8,
            leaves=210,
            leaf_share=0,
            feature_share=0.8879,
            l1=205.7,
            l2=581.0,
        ),
        data=DataConfig(
            name="csi300",
            universe="csi300",
            entry="next_close",
            features=("alpha158",),
            scaling="train",
            target="zscore",
        ),
        train=TrainConfig(refit_epochs=0),
        backtest=BacktestConfig(strategy="topk_dropout", top_k=50, drop=5, benchmark="SH000300"),
    )
