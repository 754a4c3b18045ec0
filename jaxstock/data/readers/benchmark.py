"""The series that a portfolio is measured against, from among the prices or from a file."""

import dataclasses
import os

import pandas as pd

from jaxstock.data.panel import Panel, span
from jaxstock.data.readers import sources
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.reading import read
from jaxstock.data.readers.symbols import matches
from jaxstock.errors import JaxstockError, listing, unknown

_LONG_WEEKEND = pd.Timedelta(days=4)


def with_benchmark(
    panel: Panel,
    benchmark: str | os.PathLike[str],
    *,
    date_format: str | None = None,
    decimal: str | None = None,
    returns: str | None = None,
) -> Panel:
    """The panel with `benchmark`, which is then none of its symbols.

    Args:
        panel: The prices.
        benchmark: One of their symbols, or a price file with one series.
        date_format: The dates' strftime format, where the file is ambiguous.
        decimal: The decimal mark, where the file is ambiguous.
        returns: The unit, where the file holds returns.
    """
    given = os.fspath(benchmark)
    held = [] if panel.benchmark is None else [str(panel.benchmark.name)]
    if matches([given, sources.stem(given)], held):
        return panel
    symbol = matches([given], panel.symbols).get(given)
    is_file = os.path.exists(os.path.expanduser(given))  # noqa: PTH110, PTH111
    if symbol == given or (symbol and not is_file):
        source = dataclasses.replace(panel.select([symbol]), notes=())
    elif is_file:
        source = _read_one(
            given, Options(date_format=date_format, decimal=decimal, returns=returns)
        )
    elif "/" in given or sources.stem(given) != given:
        raise JaxstockError(f"--backtest.benchmark {given}: there is no such file or symbol.")
    else:
        raise JaxstockError(f"--backtest.benchmark: {unknown('symbol', given, panel.symbols)}")
    name = source.symbols[0]
    if name in held:
        return panel
    panel = _without(panel, name)
    series = _on_bars(pd.Series(source.price[:, 0], source.dates).dropna(), panel).rename(name)
    missing = panel.dates[series.isna()]
    if len(series) - len(missing) < max(2, 0.05 * len(series)):
        own = source.dates[source.present[:, 0]]
        raise JaxstockError(
            f"The benchmark {name} has a price on only {len(series) - len(missing):,} of the "
            f"{len(series):,} bars. It runs {span(own)}, and the prices {span(panel.dates)}. "
            "Give one that covers their period at their bar size."
        )
    notes = [f"Benchmark {name}: {note}" for note in source.notes]
    if len(missing):
        notes.append(
            f"The benchmark {name} has no price on {len(missing):,} of the {len(series):,} bars, "
            f"{span(missing)}."
        )
    return dataclasses.replace(panel, benchmark=series, notes=(*panel.notes, *notes))


def _read_one(path: str, given: Options) -> Panel:
    """The flags are those of the prices, so they only count where this file leaves a doubt."""
    as_prices = dataclasses.replace(given, returns=None)
    for options in (Options(returns=given.returns), given, Options(), as_prices):
        try:
            source, _ = read(path, options)
            break
        except JaxstockError:
            if options is as_prices:
                raise
    if len(source.symbols) > 1:
        raise JaxstockError(
            f"{path}: a benchmark is one series, and this holds {listing(source.symbols, 4)}. "
            "Keep one, or add it to the prices and name its symbol."
        )
    return source


def _without(panel: Panel, symbol: str) -> Panel:
    """The panel without a symbol, and without the bars and fields that only it had."""
    if symbol not in panel.symbols:
        return panel
    if len(panel.symbols) == 1:
        raise JaxstockError(f"The benchmark {symbol} is the only symbol of the prices.")
    return panel.only([other for other in panel.symbols if other != symbol])


def _on_bars(series: pd.Series, panel: Panel) -> pd.Series:
    """The series at each bar's close. A longer bar may be dated to a day without trading."""
    if panel.bar_size >= pd.Timedelta(days=1):
        series = series.groupby(pd.DatetimeIndex(series.index).normalize()).last()
    if panel.bar_size >= pd.Timedelta(days=28):
        months = series.groupby(pd.DatetimeIndex(series.index).to_period("M")).last()
        if (panel.dates.day == 1).all() or len(months) == len(series):
            return months.reindex(panel.dates.to_period("M")).set_axis(panel.dates)
    if panel.bar_size > _LONG_WEEKEND:
        return series.reindex(panel.dates, method="ffill", tolerance=_LONG_WEEKEND)
    return series.reindex(panel.dates)
