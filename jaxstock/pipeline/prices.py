"""Getting the prices that a config or a caller names."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxstock.config import Config, DataConfig, Resolved
from jaxstock.config.fields import options, override
from jaxstock.config.source import SourceConfig
from jaxstock.data.datasets import DATASETS, load_dataset
from jaxstock.data.panel import Panel
from jaxstock.data.splits import up_to
from jaxstock.data.universe import ever_members, most_traded
from jaxstock.errors import JaxstockError
from jaxstock.pipeline.settings import has_network, resolve, with_data_set
from jaxstock.progress import stage

NO_SOURCE = {"name": None, "path": None, "tickers": ()}


def prepare(prices: Any, config: Config) -> tuple[Resolved, Panel]:
    """A config from `configure`, resolved; and its panel."""
    data, in_memory = with_source(config.data, prices)
    config = with_data_set(dataclasses.replace(config, data=data))
    if config.devices and has_network(config.model):
        from jaxstock.training.devices import simulate_devices

        simulate_devices(config.devices)
    config = override(config, {"backtest.benchmark": pinned(config.backtest.benchmark)})
    panel = load_panel(config.data, in_memory, config.backtest.benchmark)
    if config.split.end:
        panel = up_to(panel, config.split.end, "split.end")
    panel = narrowed(panel, config.data)
    return resolve(config, panel), panel


def narrowed(panel: Panel, data: DataConfig) -> Panel:
    """Without symbols that never are members, unless a user's own feature may look at them."""
    return panel if any(map(callable, data.features or ())) else ever_members(panel)


def pinned(name: Any) -> Any:
    """A file's absolute path. Anything else, such as a symbol or a market, stays as it is."""
    is_file = isinstance(name, str) and os.path.isfile(os.path.expanduser(name))  # noqa: PTH111, PTH113
    return str(Path(name).expanduser().absolute()) if is_file else name


def files_read(data: DataConfig, *others: Any) -> Iterator[Any]:
    """The files that `load_panel` opens for this source, with `others`. A folder is listed last."""
    from jaxstock.data.readers import input_files

    yield from (data.path, data.groups, data.universe, *data.extra, *others)
    with contextlib.suppress(JaxstockError):  # Reading will say what is wrong with the path.
        yield from input_files(data.path) if data.path else ()


def names_a_source(reading: Mapping[str, Any]) -> bool:
    """Whether these fields of `DataConfig` say where prices come from."""
    return not NO_SOURCE.keys().isdisjoint(reading)


def without_source(data: DataConfig) -> DataConfig:
    return override(data, NO_SOURCE)


def with_source(data: DataConfig, prices: Any) -> tuple[DataConfig, Any]:
    """Record `prices` in the config if it can be; otherwise hand it back, as data in memory.

    Paths become absolute, so that a run finds them again from any folder.
    """
    if isinstance(prices, str) and prices in DATASETS and not Path(prices).exists():
        data, prices = override(without_source(data), {"name": prices}), None
    elif isinstance(prices, str | os.PathLike):
        data, prices = override(without_source(data), {"path": prices}), None
    elif prices is not None:
        data = without_source(data)
    paths = {name: getattr(data, name) for name in ("path", "groups")}
    absolute = {
        k: Path(v).expanduser().absolute() for k, v in paths.items() if v and isinstance(v, str)
    }
    extra = [Path(f).expanduser().absolute() if isinstance(f, str) else f for f in data.extra]
    lists = {"universe": pinned(data.universe), "extra": extra}
    return override(data, absolute | lists), prices


@stage("Reading the prices")
def load_panel(
    data: DataConfig, in_memory: Any = None, benchmark: str | None = None, lenient: bool = False
) -> Panel:
    """The prices that `data` names, or those in memory, with their benchmark and universe.

    If `lenient`, they may lack the benchmark.
    """
    from jaxstock.data import readers

    panel = _read(data, in_memory)
    if benchmark:
        with contextlib.suppress(*[JaxstockError] * lenient):
            panel = readers.with_benchmark(
                panel,
                benchmark,
                date_format=data.date_format,
                decimal=data.decimal,
                returns=data.returns,
            )
    # A data set with members is its own market.
    if data.universe and not (data.universe == data.name and panel.members is not None):
        panel = readers.with_universe(
            panel, data.universe, data.path, date_format=data.date_format, encoding=data.encoding
        )
    return most_traded(panel, data.most_traded) if data.most_traded else panel


def _read(data: DataConfig, in_memory: Any) -> Panel:
    from jaxstock.data import readers

    if in_memory is not None:
        reading = {k: getattr(data, k) for k in options(SourceConfig()) if k not in NO_SOURCE}
        panel = readers.read_prices(in_memory, **reading)
    elif data.path or data.tickers:
        panel = readers.read_source(data)
    elif data.name:
        panel = load_dataset(data.name)
        panel = panel.select(data.symbols) if data.symbols else panel
        panel = readers.with_groups(panel, data.groups) if data.groups else panel
        panel = readers.with_extra(
            panel,
            data.extra,
            delay=data.extra_delay,
            max_age=data.extra_max_age,
            columns=data.columns,
            date_format=data.date_format,
            decimal=data.decimal,
            encoding=data.encoding,
        )
    else:
        raise JaxstockError(
            "No prices were given. Pass --data.path with your own, --data.name with a data set "
            "from `jaxstock list`, or try --config demo_hermes.py."
        )
    if data.resample:
        from jaxstock.data.intraday import resample

        panel = resample(panel, data.resample)
    return panel
