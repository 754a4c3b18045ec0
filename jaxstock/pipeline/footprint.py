"""The memory that a run will need, worked out from its sizes before any heavy work."""

from jaxstock.config import Resolved
from jaxstock.data.inputs.blocks import Hosts, Storage
from jaxstock.data.panel import Panel
from jaxstock.models.registry import registered_name
from jaxstock.pipeline.settings import has_network, models_of

ALONE = Hosts()


def check_fits(config: Resolved, panel: Panel) -> None:
    pass


def storage_of(config: Resolved, panel: Panel, hosts: Hosts = ALONE) -> Storage:
    """A user's estimator may read any cell of an array, and their network may ignore the mask."""
    own = [model for model in models_of(config) if not registered_name(model)]
    if not all(map(has_network, own)):
        return Storage("all", None, hosts)
    return Storage("priced" if own else "live", None, hosts)
