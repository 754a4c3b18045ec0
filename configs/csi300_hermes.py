"""Hermes on the CSI 300, by Qlib's protocol, with the data and trading of csi300_mlp.py.

    jaxstock run --config csi300_hermes.py

There are no industries, so its groups are clusters of returns.
"""

from dataclasses import replace

from jaxstock import Config, load_config


def get_config() -> Config:
    base = load_config("csi300_mlp")
    return replace(base, model="hermes", train=replace(base.train, epochs=10))
