"""Where prices come from, and how files are read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Returns = Literal["simple", "percent", "log"]


@dataclass(frozen=True)
class SourceConfig:
    """The part of `--data.*` that every command that reads prices takes.

    Attributes:
        name: A named data set; see `jaxstock list`.
        path: Your own prices: a file, folder, glob or archive. It replaces `name`.
        tickers: Symbols to fetch with the yfinance extra.
        period: How far back to fetch tickers, such as 2y or max.
        interval: The bar size to fetch, such as 1h or 1wk.
        symbols: Keep only these symbols of your own prices.
        groups: A two-column table or a JSON mapping of symbols to industries.
        columns: Which column is which, such as date=Datum close=Schluss, or close=5.
        date_format: The dates' strftime format, where the file is ambiguous.
        decimal: The decimal mark, "." or ",", where the file is ambiguous.
        encoding: The text's encoding, such as cp1252, where it was guessed wrong.
        returns: The table holds returns, not prices: fractions (simple), percent or logarithms.
        extra: Files of other dated data, such as fundamentals or macro series. Each value holds
            from the first bar on or after its date.
        extra_delay: Calendar days after its date before such a value is known.
        extra_max_age: Calendar days for which it then holds. By default, until the next.
    """

    name: str | None = None
    path: str | None = None
    tickers: tuple[str, ...] = ()
    period: str = "10y"
    interval: str = "1d"
    symbols: tuple[str, ...] = ()
    groups: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    returns: Returns | None = field(default=None, kw_only=True)
    extra: tuple[str, ...] = field(default=(), kw_only=True)
    extra_delay: int = field(default=0, kw_only=True)
    extra_max_age: int | None = field(default=None, kw_only=True)
