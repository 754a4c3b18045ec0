"""What a user can say about a file, and the errors that the reader itself acts on."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from jaxstock.config.source import Returns
from jaxstock.errors import JaxstockError, require


@dataclass(frozen=True)
class Options:
    """The flags of `SourceConfig` that settle how a file is read.

    Attributes:
        value: The column that every row must have. Other dated data, "extra", needs any number.
        returns: The unit of a table of returns; "auto" if its values must show it.
        delay: Days after its date before a value of other dated data is known.
        max_age: Days for which it then holds.
        usual_symbol: The header of the symbols in the source's other files.
        usual_order: The order of day, month and year in the source's other files.
        usual_decimal: Their decimal mark. Both count only where a file leaves the question open.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    value: Literal["close", "score", "extra"] = "close"
    returns: str | None = None
    delay: int = 0
    max_age: int | None = None
    usual_symbol: str | None = None
    usual_order: str | None = None
    usual_decimal: str | None = None

    def __post_init__(self) -> None:
        require(self.decimal in (None, ".", ","), "data.decimal", '"." or ","')
        require("%" in (self.date_format or "%"), "data.date-format", 'a format such as "%d/%m/%Y"')
        require(_is_encoding(self.encoding or "utf-8"), "data.encoding", "a name such as cp1252")
        units = (None, "auto", *get_args(Returns))
        require(self.returns in units, "data.returns", "simple, percent or log")
        require(self.delay >= 0, "data.extra-delay", "0 or more, since earlier would look ahead")
        require((self.max_age or 0) >= 0, "data.extra-max-age", "0 or more")


class NoTableError(JaxstockError):
    """A file without dated numbers. Among other files it is skipped, with a note."""


class NoCloseError(JaxstockError):
    """A table of dated numbers in which no close was found. It may be returns or other data."""


class AmbiguousError(JaxstockError):
    """A file that can be read in two ways. The source's other files may settle it.

    `days` are its dates as written, if they are what is in doubt.
    """

    def __init__(self, message: str, days: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.days = days


def _is_encoding(name: str) -> bool:
    try:
        codecs.lookup(name)
        "".encode(name)
    except (LookupError, ValueError):
        return False
    return True
