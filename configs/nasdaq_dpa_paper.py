"""The paper's own DPA-STIFormer on NASDAQ, at its size, but without the leak in the features.

    jaxstock run --config nasdaq_dpa_paper.py

This is work for an accelerator, and has not been trained to the end. On NYSE the paper has two
layers: add `--data.name nyse --model.layers 2`. It gives no learning rate.
"""

from jaxstock import Config, DataConfig, TrainConfig
from jaxstock.models.dpa import DPA


def get_config() -> Config:
    return Config(
        model=DPA(hidden=256, heads=4, tokens=0, own_maps=False, similarity=False, shortcut=False),
        data=DataConfig(name="nasdaq", features=("published",), window=30, target="zscore"),
        train=TrainConfig(
            epochs=30,
            stocks=100_000,
            learning_rate=1e-3,
            weight_decay=0,
            average_epochs=0,
            refit_epochs=0,
        ),
    )
