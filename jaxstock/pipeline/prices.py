"""Getting the prices that a config or a caller names."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from jaxstock.config import Config, DataConfig, Resolved
from jaxstock.config.fields import options, override
from jaxstock.config.source import SourceConfig
from jaxstock.data.datasets import DATASETS, load_dataset
from jaxstock.data.panel import Panel
from jaxstock.data.splits import up_to
from jaxstock.errors import JaxstockError
from jaxstock.pipeline.settings import has_network, resolve, with_data_set


def prepare(prices: Any, config: Config) -> tuple[Resolved, Panel]:
    """The resolved config and its panel. `config` comes from `configure`."""
    data, in_memory = with_source(config.data, prices)
    config = with_data_set(dataclasses.replace(config, data=data))
    if config.devices and has_network(config.model):
        from jaxstock.training.devices import simulate_devices

        simulate_devices(config.devices)
    panel = load_panel(config.data, in_memory)
    if config.split.end:
        panel = up_to(panel, config.split.end, "split.end")
    return resolve(config, panel), panel


def with_source(data: DataConfig, prices: Any) -> tuple[DataConfig, Any]:
    """Record `prices` in the config if it can be; otherwise hand it back, as data in memory.

    Paths become absolute, so that a run finds them again from any folder.
    """
    source: dict[str, Any] = {"name": None, "path": None, "tickers": ()}
    if isinstance(prices, str) and prices in DATASETS and not Path(prices).exists():
        data, prices = override(data, source | {"name": prices}), None
    elif isinstance(prices, str | os.PathLike):
        data, prices = override(data, source | {"path": prices}), None
    elif prices is not None:
        data = override(data, source)
    paths = {name: getattr(data, name) for name in ("path", "groups")}
    absolute = {
        k: Path(v).expanduser().absolute() for k, v in paths.items() if v and isinstance(v, str)
    }
    return override(data, absolute), prices


def load_panel(data: DataConfig, in_memory: Any = None) -> Panel:
    """The prices that `data` names, or those in memory, read and resampled as it says."""
    from jaxstock.data import readers

    if in_memory is not None:
        reading = {name: getattr(data, name) for name in options(SourceConfig())}
        del reading["name"], reading["path"], reading["tickers"]
        panel = readers.read_prices(in_memory, **reading)
    elif data.path or data.tickers:
        panel = readers.read_source(data)
    elif data.name:
        panel = load_dataset(data.name)
        panel = panel.select(data.symbols) if data.symbols else panel
        panel = readers.with_groups(panel, data.groups) if data.groups else panel
    else:
        raise JaxstockError(
            "No prices were given. Pass --data.path with your own, --data.name with a data set "
            "from `jaxstock list`, or try --config demo_hermes.py."
        )
    if data.resample:
        from jaxstock.data.intraday import resample

        panel = resample(panel, data.resample)
    return panel
