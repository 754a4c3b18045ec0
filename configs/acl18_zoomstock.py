"""ZoomStock on ACL18, 87 large US stocks: an ensemble of five seeds.

    jaxstock run --config acl18_zoomstock

It takes about a minute. Expect an accuracy that cannot be told from 0.5, like every baseline's;
docs/results.md has the figures.
"""

from jaxstock import Config, DataConfig


def get_config() -> Config:
    return Config(model="zoomstock", seeds=5, data=DataConfig(name="acl18"))
