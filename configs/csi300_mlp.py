"""An MLP on the CSI 300, by Qlib's protocol. The other csi300 configs build on this one.

    jaxstock run --config csi300_mlp.py

The data set brings Qlib's split, price limit and costs; docs/results.md says what to expect.
"""

from jaxstock import BacktestConfig, Config, DataConfig, TrainConfig


def get_config() -> Config:
    return Config(
        model="mlp",
        seeds=5,
        data=DataConfig(
            name="csi300",
            universe="csi300",
            entry="next_close",
            features=("ohlcv", "peers", "slow_signals", "alpha158"),
            # Scaled by the training period, these also tell the state of the market.
            feature_scaling={"alpha158": "train"},
        ),
        # Qlib does not refit on the validation period.
        train=TrainConfig(epochs=12, learning_rate=1e-3, refit_epochs=0),
        backtest=BacktestConfig(strategy="topk_dropout", top_k=50, drop=5, benchmark="SH000300"),
    )
