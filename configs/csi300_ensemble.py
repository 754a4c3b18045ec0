"""Two MLPs and LightGBM in equal parts, on the CSI 300, by Qlib's protocol.

    jaxstock run --config csi300_ensemble.py

It has the data and trading of csi300_mlp.py, and needs the `lightgbm` extra.
"""

from dataclasses import replace

from jaxstock import Config, Ensemble, load_config
from jaxstock.models.baselines.mlp import MLP
from jaxstock.models.baselines.trees import LightGBM


def get_config() -> Config:
    trees = LightGBM(
        trees=800, patience=50, learning_rate=0.05, leaves=63, feature_share=0.25, l2=500, bins=31
    )
    model = Ensemble((MLP(), MLP(lags=2), trees), shrinkage=1)
    return replace(load_config("csi300_mlp"), model=model)
