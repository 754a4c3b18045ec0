"""Prices from any source."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from jaxstock.config.source import Returns, SourceConfig
from jaxstock.data.panel import Panel
from jaxstock.data.readers import sources, tickers
from jaxstock.data.readers.extra import Extra, with_extra
from jaxstock.data.readers.groups import with_groups
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.parsed import Understood
from jaxstock.data.readers.placing import current
from jaxstock.data.readers.reading import read
from jaxstock.data.readers.rows import Listed
from jaxstock.data.samples import rows_of
from jaxstock.errors import JaxstockError, listing

Source: TypeAlias = (
    str
    | os.PathLike[str]
    | pd.DataFrame
    | pd.Series
    | Panel
    | Sequence[str | os.PathLike[str]]
    | Mapping[str, pd.DataFrame]
)


def read_prices(
    source: Source,
    *,
    groups: Listed | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    symbols: Sequence[str] = (),
    period: str = SourceConfig.period,
    interval: str = SourceConfig.interval,
    returns: Returns | None = None,
    extra: Extra = (),
    extra_delay: int = 0,
    extra_max_age: int | None = None,
) -> Panel:
    """Read prices as they were saved. What a user should know is in the Panel's `notes`.

    Args:
        source: A file, folder, glob or archive, or a list of them; a DataFrame, or one for each
            symbol in a dict; a Panel; or a list of tickers to fetch with yfinance.
        groups: Industries: a file, or a mapping, Series or frame of symbols and groups.
        columns: Which column is which, by name or position from 1: `{"close": "Schluss"}`.
        date_format: The dates' strftime format, where the file is ambiguous.
        decimal: The decimal mark, "." or ",", where the file is ambiguous.
        encoding: The text's encoding, where it was guessed wrong.
        symbols: Keep only these.
        period: How far back to fetch tickers.
        interval: The bar size to fetch.
        returns: The table holds returns, not prices: "simple" fractions, "percent" or "log".
        extra: Files or frames of other dated data, such as fundamentals or macro series. Each
            value holds from the first bar on or after its date.
        extra_delay: Calendar days after its date before such a value is known.
        extra_max_age: Calendar days for which it then holds. By default, until the next.
    """
    config = SourceConfig(
        columns=columns or {},
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        symbols=(symbols,) if isinstance(symbols, str) else tuple(symbols),
        period=period,
        interval=interval,
        returns=returns,
        extra_delay=extra_delay,
        extra_max_age=extra_max_age,
    )
    if isinstance(source, list | tuple) and source and all(map(_is_ticker, source)):
        config = dataclasses.replace(config, tickers=tuple(source))
    return _read(source, groups, extra, config)[0]


def read_source(config: SourceConfig) -> Panel:
    """The prices at a config's `path`, or those of its `tickers`."""
    return explain_source(config)[0]


def explain_source(
    config: SourceConfig, source: list[str] | Panel | None = None
) -> tuple[Panel, list[Understood]]:
    """`read_source`, and how the columns were understood. A `source` replaces the config's."""
    found = source or config.path
    if found is None and not config.tickers:
        raise JaxstockError("No prices were named. Pass --data.path or --data.tickers.")
    if found is not None:
        config = dataclasses.replace(config, tickers=())
    return _read(found, config.groups, config.extra, config)


def _read(
    source: object, groups: Listed | None, extra: Extra, config: SourceConfig
) -> tuple[Panel, list[Understood]]:
    flags: dict[str, Any] = {
        name: getattr(config, name) for name in ("columns", "date_format", "decimal", "encoding")
    } | {"delay": config.extra_delay, "max_age": config.extra_max_age}
    options = Options(**flags, returns=config.returns)
    named = [
        x
        for x in (extra if isinstance(extra, list | tuple) else [extra])
        if isinstance(x, str | os.PathLike)
    ]
    apart = [path for name in named for path in sources.paths(os.fspath(name))]
    if config.tickers:
        source = tickers.download(config.tickers, config.period, config.interval)
    panel, understood = (source, []) if isinstance(source, Panel) else read(source, options, apart)
    panel = with_extra(panel, extra, **flags)
    if absent := [
        t for t in config.tickers if t not in panel.symbols and t.upper() not in panel.symbols
    ]:
        note = f"yfinance has no prices for {listing(absent)}."
        panel = dataclasses.replace(panel, notes=(*panel.notes, note))
    if config.symbols:
        panel = panel.select(sorted({current(panel, symbol) for symbol in config.symbols}))
        panel = panel.take(rows_of(panel.present))
    return panel if groups is None else with_groups(panel, groups, config.encoding), understood


def _is_ticker(item: object) -> bool:
    if not isinstance(item, str) or "/" in item or "*" in item:
        return False
    return sources.stem(item) == item and not Path(item).exists()
