"""LEAKS: the paper's literal Hermes on the benchmark's published features, which see the future.

    jaxstock audit --config nasdaq_hermes_leaky.py

Each stock is scaled by its highest close of the whole period, test year included, so any result is
not real. The audit names the five features, and exits with 1.
"""

from jaxstock import Config, DataConfig
from jaxstock.models.hermes import Hermes


def get_config() -> Config:
    data = DataConfig(name="nasdaq", features=("published_leaky",), scaling="none")
    return Config(model=Hermes(identities=False), data=data)
