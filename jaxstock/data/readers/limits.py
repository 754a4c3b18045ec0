"""Sizes far above real use, past which a source is refused before it fills the memory."""

from jaxstock import memory
from jaxstock.errors import JaxstockError

FEWER_FILES = (
    "Give --data.path fewer files, as with a pattern such as 'prices/A*.csv', or files with fewer "
    "dates."
)

FILE_BYTES = 4 * 2**30
SOURCE_BYTES = 32 * 2**30
EXPANSION = 200  # Price files pack 3 to 30 times.
FREE_BYTES = 64 * 2**20  # Below this, any expansion is harmless.
NESTING = 3
COLUMNS = 100_000
SHEET_CELLS = 50_000_000
CELLS = 250_000_000
VALUES = 1_000_000_000
FREE_CELLS = 5_000_000  # Below this, a panel may be as empty as it likes.
CELLS_PER_BAR = 100


def check_unpacked(name: str, unpacked: int, packed: int, most: int | None = None) -> None:
    """Refuse a file, or with `most` an archive, that is or unpacks to too much."""
    most = most or FILE_BYTES
    if unpacked > most:
        raise JaxstockError(
            f"{name}: its unpacked size is over the limit of {most / 2**30:g} GiB. "
            "Split it, or keep only the dates and symbols that you need."
        )
    if unpacked > max(FREE_BYTES, EXPANSION * packed):
        raise JaxstockError(
            f"{name}: its unpacked size is over the limit of {EXPANSION} times its packed size. "
            "If it does hold prices, unpack it yourself."
        )


def check_columns(name: str, columns: int) -> None:
    if columns > COLUMNS:
        raise JaxstockError(
            f"{name}: {columns:,} columns are over the limit of {COLUMNS:,}. "
            "Save it with a row per date and symbol."
        )


def check_sheet(name: str, rows: int, columns: int) -> None:
    if rows * columns > SHEET_CELLS:
        raise JaxstockError(
            f"{name}: {rows:,} rows x {columns:,} columns are over the limit of "
            f"{SHEET_CELLS:,} cells in a sheet. Delete stray cells, or save it as CSV."
        )


def check_panel(dates: int, symbols: int, fields: int, bars: int) -> None:
    """Refuse a panel that is huge, or large and nearly empty."""
    cells = dates * symbols
    size = f"{dates:,} dates x {symbols:,} symbols"
    if cells > max(FREE_CELLS, CELLS_PER_BAR * bars):
        raise JaxstockError(
            f"{size} for only {bars:,} bars is over the limit of {CELLS_PER_BAR} cells a bar: the "
            "symbols hardly share a time stamp. Round the stamps to the bar, or drop stray ones."
        )
    if cells > CELLS or cells * fields > VALUES:
        raise JaxstockError(
            f"{size} x {fields} fields is over the limit of {CELLS:,} dates x symbols, or "
            f"{VALUES:,} values in all. Use fewer symbols or columns, or coarser bars."
        )


def check_memory(dates: int, symbols: int, fields: int) -> None:
    """Refuse a panel that this machine cannot hold, before the system kills the process."""
    need, room = 8 * dates * symbols * fields, memory.limit()
    if room is not None and need > room:
        raise JaxstockError(
            f"The prices need {memory.spelled(need)} of memory ({dates:,} dates x {symbols:,} "
            f"symbols x {fields} fields), and there are {memory.spelled(room)}. {FEWER_FILES}"
        )
