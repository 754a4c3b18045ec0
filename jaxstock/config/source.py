"""Where prices come from, and how files are read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Returns = Literal["simple", "percent", "log"]


@dataclass(frozen=True)
class SourceConfig:
    """Where the prices come from, and how their files are read.

    Attributes:
        name: The name of a public data set, such as csi300. `jaxstock list` shows them all.
        path: Your own prices, as a file, a folder, a glob pattern or an archive. It takes the place
            of a named data set.
        tickers: Symbols whose prices are fetched from Yahoo Finance. This needs the yfinance
            package.
        period: How much history to fetch for the tickers, such as 2y or max.
        interval: The length of the bars to fetch for the tickers, such as 1h or 1wk.
        symbols: Keep only these symbols of your own prices.
        groups: A file that gives each symbol's industry or sector, as a table of two columns or a
            JSON mapping.
        columns: Which column holds what, where the headers do not say. Give names or positions,
            such as date=Datum close=5.
        date_format: How the dates are written, such as %d/%m/%Y. It is needed only if the file is
            ambiguous.
        decimal: The decimal mark, "." or ",". It is needed only if the file is ambiguous.
        encoding: The text encoding of the files, such as cp1252, if it was guessed wrong.
        returns: Read the table as returns instead of prices. They may be fractions (simple),
            percentages (percent) or log returns (log).
        extra: Files of other dated data, such as fundamentals or macroeconomic series. Each value
            is used from the first bar on or after its date.
        extra_delay: The number of calendar days after its date on which a value of the extra data
            became known.
        extra_max_age: The number of calendar days after which a value of the extra data expires. By
            default it lasts until the next value.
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
