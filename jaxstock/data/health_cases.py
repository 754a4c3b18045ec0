"""The tables in which `health` lists what it has found, the worst case first."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxstock.data.panel import Panel

Mask = Bool[np.ndarray, "dates stocks"]
Values = Float[np.ndarray, "dates stocks"]

ALL_SYMBOLS = "(all)"


def lifetimes(present: Mask) -> tuple[Int[np.ndarray, " stocks"], Int[np.ndarray, " stocks"]]:
    """The positions of each symbol's first and last bar."""
    return present.argmax(axis=0), len(present) - 1 - present[::-1].argmax(axis=0)


def with_shared_gaps(panel: Panel, own: pd.DataFrame) -> pd.DataFrame:
    """The symbols' own gaps, and the weeks that all of them lack."""
    steps = panel.dates[1:] - panel.dates[:-1]
    rows = np.flatnonzero(steps > max(pd.Timedelta(days=7), 1.6 * panel.bar_size))
    if not len(rows):
        return own
    day = pd.Timedelta(days=1)
    shared = {
        "symbol": panel.symbols[0] if len(panel.symbols) == 1 else ALL_SYMBOLS,
        "first": panel.dates[rows].normalize() + day,
        "last": panel.dates[rows + 1].normalize() - day,
    }
    both = pd.concat([own, pd.DataFrame(shared)], ignore_index=True)
    return both.iloc[np.argsort((both["first"] - both["last"]).to_numpy(), kind="stable")]


def runs(panel: Panel, mask: Mask, before: Values, least: int = 1) -> pd.DataFrame:
    """Each symbol's runs of at least `least` marked bars, the longest first."""
    columns, rows = np.nonzero(mask.T) if mask.any() else np.zeros((2, 0), int)
    starts = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | (np.diff(columns, prepend=-1) != 0))
    lengths = np.diff(starts, append=len(rows))
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths >= least)]
    first, column, lengths = rows[starts[order]], columns[starts[order]], lengths[order]
    return pd.DataFrame(
        {
            "symbol": np.array(panel.symbols, object)[column],
            "first": panel.dates[first],
            "last": panel.dates[first + lengths - 1],
            "bars": lengths,
            "before": before[first, column],
            "close": panel["close"][first, column],
        }
    )


def whole(panel: Panel, marked: Bool[np.ndarray, " stocks"]) -> pd.DataFrame:
    """One case for each marked symbol, from its first bar to its last."""
    present = panel.present[:, marked]
    if not present.size:
        return pd.DataFrame()
    first, last = lifetimes(present)
    cases = pd.DataFrame(
        {
            "symbol": np.array(panel.symbols, object)[marked],
            "first": panel.dates[first],
            "last": panel.dates[last],
            "bars": present.sum(axis=0),
            "before": np.nan,
            "close": panel["close"][first, np.flatnonzero(marked)],
        }
    )
    return cases.sort_values("bars", ascending=False, kind="stable", ignore_index=True)
