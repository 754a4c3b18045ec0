"""The data sets that `--data.name` takes: downloaded on first use, checked and cached."""

from collections.abc import Mapping

from jaxstock.data.datasets.china import CSI300
from jaxstock.data.datasets.dataset import Dataset
from jaxstock.data.datasets.futures import CME, DEMO_FUTURES, FUTURES
from jaxstock.data.datasets.indices import INDICES
from jaxstock.data.datasets.movement import ACL18, DE23, KDD17, NI225
from jaxstock.data.datasets.ranking import NASDAQ, NYSE, SP500
from jaxstock.data.panel import Panel
from jaxstock.data.simulate import simulate
from jaxstock.errors import unknown

__all__ = ["DATASETS", "Dataset", "load_dataset"]

DATASETS: Mapping[str, Dataset] = {
    "demo": Dataset("a simulated market with industries that lead and lag; no download", simulate),
    "nyse": NYSE,
    "nasdaq": NASDAQ,
    "sp500": SP500,
    "csi300": CSI300,
    "acl18": ACL18,
    "kdd17": KDD17,
    "de23": DE23,
    "ni225": NI225,
    "indices": INDICES,
    "futures": FUTURES,
    "cme": CME,
    "demo_futures": DEMO_FUTURES,
}


def load_dataset(name: str) -> Panel:
    """A named data set's prices and groups. The first call downloads and parses it."""
    if name not in DATASETS:
        raise unknown("data set", name, DATASETS)
    return DATASETS[name].load()
