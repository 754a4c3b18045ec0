"""DPA-STIFormer on the CSI 300, by Qlib's protocol, with the features and trading of csi300_mlp.py.

    jaxstock run --config csi300_dpa.py

docs/results.md says what to expect.
"""

from dataclasses import replace

from jaxstock import Config, load_config


def get_config() -> Config:
    base = load_config("csi300_mlp")
    return replace(base, model="dpa", seeds=2, train=replace(base.train, epochs=8))
