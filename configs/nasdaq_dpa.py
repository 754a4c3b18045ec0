"""DPA-STIFormer on 1,026 NASDAQ stocks, ranking the next day's returns.

    jaxstock run --config nasdaq_dpa.py

The prices are downloaded on first use. Each of the two seeds takes a few minutes on two cores;
docs/results.md says what to expect.
"""

from jaxstock import Config, DataConfig, TrainConfig


def get_config() -> Config:
    # On NASDAQ the validation IC of the MLP stops rising by the eighth epoch.
    return Config(model="dpa", seeds=2, data=DataConfig(name="nasdaq"), train=TrainConfig(epochs=8))
