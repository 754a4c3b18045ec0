"""DPA-STIFormer on 1,737 NYSE stocks, ranking the next day's returns.

    jaxstock run --config nyse_dpa.py

The prices are downloaded on first use. Attention between so many stocks is slow on a CPU, so it
trains one seed; docs/results.md says what to expect.
"""

from jaxstock import Config, DataConfig, TrainConfig


def get_config() -> Config:
    # On NASDAQ the validation IC of the MLP stops rising by the eighth epoch.
    return Config(model="dpa", seeds=1, data=DataConfig(name="nyse"), train=TrainConfig(epochs=8))
