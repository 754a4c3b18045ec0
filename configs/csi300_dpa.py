"""DPA-STIFormer on the CSI 300, by Qlib's protocol, with the trading of csi300_mlp.py.

    jaxstock run --config csi300_dpa.py

Its attention between features costs the square of their number, so it leaves out Alpha158.
"""

from dataclasses import replace

from jaxstock import Config, load_config


def get_config() -> Config:
    base = load_config("csi300_mlp")
    data = replace(base.data, features=("ohlcv", "peers", "slow_signals"), feature_scaling={})
    train = replace(base.train, epochs=5, learning_rate=None)
    return replace(base, model="dpa", seeds=2, data=data, train=train)
