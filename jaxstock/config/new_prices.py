"""The flags of commands that take a finished run to new prices."""

from dataclasses import dataclass

from jaxstock.config.source import SourceConfig


@dataclass(frozen=True, kw_only=True)
class NewPrices(SourceConfig):
    """Whatever is left out stays as the run had it.

    Attributes:
        universe: Who may be ranked on each date: a Qlib market, or a table of symbol, start and
            end. "all" ranks every symbol.
    """

    universe: str | None = None
