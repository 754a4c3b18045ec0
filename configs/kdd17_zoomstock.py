"""ZoomStock on KDD17, 50 large US stocks: an ensemble of five seeds.

    jaxstock run --config kdd17_zoomstock

It trains on 2007 to 2014 and is tested on 2016. It takes about a minute.
"""

from jaxstock import Config, DataConfig, TrainConfig


def get_config() -> Config:
    # Eight years in one epoch would leave early stopping too coarse a choice.
    return Config(
        model="zoomstock", seeds=5, data=DataConfig(name="kdd17"), train=TrainConfig(steps=150)
    )
