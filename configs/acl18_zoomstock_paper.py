"""ZoomStock on ACL18 with its paper's settings.

    jaxstock run --config acl18_zoomstock_paper.py

It splits the paper's period 70:15:15, so its test starts later than that of acl18_zoomstock.py.
Three dates make about the paper's batch of 256. The paper does not say how often the rate decays;
here it is every ten epochs. docs/results.md says what to expect.
"""

from jaxstock import Config, DataConfig, SplitConfig, TrainConfig
from jaxstock.models.zoomstock import ZoomStock


def get_config() -> Config:
    return Config(
        model=ZoomStock(per_symbol=True),
        seeds=5,
        data=DataConfig(name="acl18", scaling="none"),
        split=SplitConfig(shares=(0.7, 0.15, 0.15)),
        train=TrainConfig(
            epochs=150,
            patience=150,
            batch=3,
            learning_rate=1e-3,
            rate_decay=0.9,
            decay_epochs=10,
            weight_decay=0,
            average_epochs=0,
        ),
    )
