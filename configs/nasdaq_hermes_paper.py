"""Hermes on NASDAQ with its paper's settings, but without the leak in the features.

    jaxstock run --config nasdaq_hermes_paper.py

`--data.name nyse` or `sp500` gives the paper's other markets, and `--data.features published_leaky`
its very features. docs/results.md says what to expect.
"""

from jaxstock import Config, DataConfig, TrainConfig
from jaxstock.models.hermes import Hermes


def get_config() -> Config:
    return Config(
        model=Hermes(shortcut=False, identities=False),
        data=DataConfig(
            name="nasdaq", features=("published",), scaling="none", window=16, target="return"
        ),
        train=TrainConfig(
            loss="mse_rank", learning_rate=5e-3, weight_decay=0, average_epochs=0, refit_epochs=0
        ),
    )
