"""The flags of commands that take a finished run to new prices."""

from dataclasses import dataclass

from jaxstock.config.source import SourceConfig


@dataclass(frozen=True, kw_only=True)
class NewPrices(SourceConfig):
    """The prices to use. Any setting that you leave out stays as it was in the run.

    Attributes:
        universe: The symbols that may be ranked on each date, as the name of a Qlib market or a
            table of symbol, start and end. "all" ranks every symbol.
    """

    universe: str | None = None
