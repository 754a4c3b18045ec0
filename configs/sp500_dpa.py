"""DPA-STIFormer on 488 members of the S&P 500, ranking the next day's returns.

    jaxstock run --config sp500_dpa.py

The prices are downloaded on first use. Each of the two seeds takes a few minutes on two cores;
docs/results.md says what to expect.
"""

from jaxstock import Config, DataConfig, TrainConfig


def get_config() -> Config:
    # On NASDAQ the validation IC of the MLP stops rising by the eighth epoch.
    return Config(model="dpa", seeds=2, data=DataConfig(name="sp500"), train=TrainConfig(epochs=8))
