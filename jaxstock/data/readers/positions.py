"""Open, high, low, close and volume, told from their values where no header names them."""

from itertools import permutations

import numpy as np
from jaxtyping import Float

from jaxstock.data.readers.numerals import parse_numbers, votes
from jaxstock.data.readers.table import Table

_ROWS = 500


def fields_by_value(table: Table, columns: list[int]) -> dict[str, int] | None:
    """The fields among these numeric columns, if they begin with four prices of one bar."""
    if len(columns) < 4:
        return None
    values = _values(table, columns[:6])
    found = _bounds(values[:4])
    if found is None:
        return None
    high, low = found
    first, second = (i for i in range(4) if i not in found)
    # Every known export without a header puts the open before the close.
    fields = {"open": first, "high": high, "low": low, "close": second}
    for extra in range(4, len(values)):
        ratio = values[extra] / values[second]
        # An adjusted close or an average price moves with the close, and a volume does not.
        moves = np.abs(np.diff(np.log(ratio[ratio > 0])))
        whole = np.array_equal(values[extra], values[extra].round(), equal_nan=True)
        if (
            not len(moves)
            or np.median(moves) > 0.02
            or (whole and not 0.5 < np.nanmedian(ratio) < 2)
        ):
            fields["volume"] = extra
            break
    return {name: columns[i] for name, i in fields.items()}


def has_bar_shape(table: Table, columns: list[int], strict: bool) -> bool:
    """Whether four neighbours among these columns look like one symbol's prices.

    Four stocks at one price may keep their order for a while too. `strict` rules them out: they
    then lie many days' moves apart, where a bar spans about two.
    """
    values = _values(table, columns[:12])
    for start in range(len(values) - 3):
        four = values[start : start + 4]
        four = four[:, np.isfinite(four).all(axis=0)]
        if _bounds(four) and not strict:
            return True
        if _bounds(four) and four.shape[1] >= 10:
            move = np.median(np.abs(np.diff(four, axis=1)))
            if np.median(np.ptp(four, axis=0)) < 4 * move:
                return True
    return False


def _values(table: Table, columns: list[int]) -> Float[np.ndarray, "columns rows"]:
    decimal = "," if votes(cell for i in columns for cell in table.sample(i)) == {","} else "."
    values = np.array(
        [parse_numbers(table.columns[i].slice(0, _ROWS), decimal)[0] for i in columns]
    )
    return np.where(values > 0, values, np.nan)


def _bounds(four: Float[np.ndarray, "4 rows"]) -> tuple[int, int] | None:
    """The positions of the high and the low, which enclose the other two in nearly every row."""
    four = four[:, np.isfinite(four).all(axis=0)]
    top, bottom = four.max(axis=0, initial=0), four.min(axis=0, initial=np.inf)
    if not four.size or np.median(bottom / top) < 1 / 1.5:
        return None
    pairs = [(1, 2), *permutations(range(4), 2)]
    shares = [np.mean((four[high] == top) & (four[low] == bottom)) for high, low in pairs]
    return pairs[int(np.argmax(shares))] if max(shares) >= 0.8 else None
