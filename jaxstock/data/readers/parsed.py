"""A source's tables once they are parsed, and what one file has added to them."""

from dataclasses import dataclass, field

from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.options import NoTableError
from jaxstock.data.readers.sources import File

Header = tuple[str, ...]
# Each column's header, meaning and first value.
Explanation = list[tuple[str, str, str]]


@dataclass(frozen=True)
class Understood:
    """The tables that share a header, and each column's header, meaning and first value."""

    tables: list[str]
    columns: Explanation


@dataclass
class FromFile:
    """All that came of one file on disk, if no other file had a say in it.

    Attributes:
        symbol_headers: `Parsed.symbol_header` before the file, and after it.
        headers: That of each part, with its explanation if it was the first to have that header.
    """

    symbol_headers: list[str | None]
    parts: list[Bars] = field(default_factory=list)
    headers: list[tuple[Header, Explanation | None]] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


@dataclass
class Parsed:
    """A source's tables: `parts` have a close or a score, and `others` only other numbers.

    Attributes:
        symbol_header: The header of the first column of symbols that was found.
        headers: That of each table that was read, as in `FromFile`.
        by_file: By path, the files that need not be parsed again while they stay as they are.
    """

    parts: list[Bars] = field(default_factory=list)
    others: list[Bars] = field(default_factory=list)
    understood: dict[Header, Understood] = field(default_factory=dict)
    skipped: list[NoTableError] = field(default_factory=list)
    qlib_files: list[File] = field(default_factory=list)
    symbol_header: str | None = None
    headers: list[tuple[Header, Explanation | None]] = field(default_factory=list)
    by_file: dict[str, FromFile] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        return [f"Skipped {error}" for error in self.skipped]

    def list_table(self, name: str, header: Header, columns: Explanation | None) -> None:
        """`columns` is needed only for the first table with this header."""
        self.headers.append((header, None if header in self.understood else columns))
        self.understood.setdefault(header, Understood([], columns or [])).tables.append(name)

    def restore(self, file: FromFile) -> bool:
        """Add what the file gave before, unless the files before it now leave it another task."""
        explained = {header for header, columns in file.headers if columns is not None}
        known = all(header in self.understood or header in explained for header, _ in file.headers)
        if not known or file.symbol_headers[0] != self.symbol_header:
            return False
        for part, (header, columns) in zip(file.parts, file.headers, strict=True):
            self.list_table(part.name, header, columns)
        self.parts += file.parts
        self.skipped += map(NoTableError, file.skipped)
        self.symbol_header = file.symbol_headers[1]
        return True
