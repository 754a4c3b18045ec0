"""The processes of a run. One alone needs no jax."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from jaxstock.config import Config, HostsConfig
from jaxstock.data.inputs.blocks import Hosts
from jaxstock.errors import JaxstockError
from jaxstock.pipeline.footprint import ALONE
from jaxstock.pipeline.settings import has_network, model_title


@dataclass(frozen=True)
class Team:
    """What `training.hosts` offers, as it is for a process that is alone."""

    first: bool = True
    on_first: Callable[[Callable[[], Any]], Any] = lambda work: work()
    require_same: Callable[[Any], None] = lambda description: None
    hosts: Hosts = ALONE


@contextlib.contextmanager
def join(hosts: HostsConfig, config: Config) -> Iterator[Team]:
    if not hosts.several:
        yield Team()
        return
    if not has_network(config.model):
        raise JaxstockError(
            f"{model_title(config.model)} is no network, and needs one process. Leave out --hosts."
        )

    from jaxstock.training import hosts as together
    from jaxstock.training.devices import simulate_devices

    simulate_devices(config.devices)
    with together.connected(hosts):
        yield Team(together.is_first(), together.on_first, together.require_same, together.team())
