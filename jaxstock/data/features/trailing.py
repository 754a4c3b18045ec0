"""Operations along the date axis that look only backwards. NaN means "unknown" throughout."""

import itertools

import numpy as np
import pandas as pd
from jaxtyping import Float

Field = Float[np.ndarray, "dates stocks"]

# From this many stocks, a loop over rows beats NumPy's own, which walks down one column at a time.
_WIDE = 256
# The length of each of `periods`, in bar sizes.
RENEWAL = 61


def lag(values: Field, bars: int = 1) -> Field:
    """The values of `bars` bars ago."""
    shifted = np.empty_like(values)
    shifted[:bars] = np.nan
    shifted[bars:] = values[: max(len(values) - bars, 0)]
    return shifted


def carry(values: Field) -> Field:
    """The last known value, so that a halt or a holiday hides no earlier price."""
    if values.shape[1] >= _WIDE:
        carried, unknown = np.array(values, order="C"), np.isnan(values)
        for row in np.flatnonzero(unknown[1:].any(axis=1)).tolist():
            np.copyto(carried[row + 1], carried[row], where=unknown[row + 1])
        return carried
    known = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(known, axis=0), axis=0)


def last_return(price: Field) -> Field:
    """The return since each symbol's previous bar."""
    before = lag(carry(price))
    return np.subtract(np.divide(price, before, out=before), 1, out=before)


def mean(values: Field, bars: int) -> Field:
    """The mean of what is known in the last `bars` bars, if that is at least a quarter of them."""
    known = np.isfinite(values)
    count = _total(known.astype(np.int32), bars)
    total = _total(np.where(known, values, 0.0), bars)
    total /= np.maximum(count, 1)
    np.copyto(total, np.nan, where=count < -(-bars // 4))
    return total


def slope(effect: Field, cause: Field, bars: int) -> Field:
    """The least-squares slope through the origin over the last `bars` bars."""
    product = effect * cause
    power = mean(np.where(np.isnan(product), np.nan, cause**2), bars)
    return mean(product, bars) / (power + 1e-10)


def _total(values: np.ndarray, bars: int) -> np.ndarray:
    """The sum over the last `bars` bars. The values are overwritten."""
    running = np.ascontiguousarray(values)
    if running.shape[1] < _WIDE:
        np.cumsum(running, axis=0, out=running)
    else:
        for before, row in itertools.pairwise(running):
            row += before
    total = np.empty_like(running)
    total[:bars] = running[:bars]
    np.subtract(running[bars:], running[:-bars], out=total[bars:])
    return total


def periods(dates: pd.DatetimeIndex, bar_size: pd.Timedelta) -> list[slice]:
    """The stretches for which something fitted on the bars before them is kept; all but the first.

    They lie on a grid of times. A count of bars would make them depend on where the history starts.
    """
    day = pd.Timedelta(days=1)
    # Rounded, so that months of 30 or 31 days, say, give the same grid.
    step = day * 2.0 ** round(np.log2(bar_size / day))
    starts = np.flatnonzero(np.diff(dates.as_unit("ns").asi8 // (RENEWAL * step.value))) + 1
    return [slice(*pair) for pair in itertools.pairwise([*starts.tolist(), len(dates)])]
