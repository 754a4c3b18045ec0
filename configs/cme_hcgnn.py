"""HCGNN on CME futures, in five-minute bars, up to 75 minutes ahead.

    jaxstock run --config cme_hcgnn.py

Expect the error of "the price stays put", and a gap forecast that clearly beats the trailing gap.
docs/results.md has the figures.
"""

from jaxstock import Config, DataConfig


def get_config() -> Config:
    return Config(model="hcgnn", data=DataConfig(name="cme", resample="5min"))
