"""What is judged: the scores of one split, beside its labels and prices."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxstock.data.labels import label_reach
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays

# {name: {metric: number}}, where name is "model" or a baseline's.
Metrics = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class Scored:
    """Scores and labels, each [samples, stocks, ...] and NaN where there is none.

    Attributes:
        rows: The as-of bars, as ascending positions in `panel.dates`. They may have gaps.
        scores: By name: "model" first, then the baselines.
        horizon: Bars that a label spans.
        entry: Where a label starts, as `data.entry` says.
    """

    panel: Panel
    rows: Int[np.ndarray, " samples"]
    scores: Mapping[str, Arrays]
    labels: Arrays
    horizon: int
    entry: str = "close"

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.panel.dates[self.rows]

    def overlap(self, bars: int | None = None) -> int:
        """The samples that one label, or a return over `bars`, spans: the horizon of a test.

        Monthly scores of the next month's return do not overlap, though the prices are daily.
        """
        spacing = np.median(np.diff(self.rows)) if len(self.rows) > 1 else 1
        return max(1, round((bars or self.horizon) / float(spacing)))

    @cached_property
    def period(self) -> tuple[Panel, Int[np.ndarray, " samples"]]:
        """The bars from the first score to the end of the last label, and `rows` within them.

        Figures made from these alone cannot touch the prices of the next split.
        """
        first, last = self.rows[0], self.rows[-1] + label_reach(self.horizon, self.entry)
        return self.panel.take(slice(first, last + 1)), self.rows - first

    def returns(
        self, start: int, end: int, entry: str = "close", beyond: bool = False
    ) -> Float[np.ndarray, "samples stocks"]:
        """The return from the `entry` price `start` bars after each score to the close `end` after.

        NaN where either bar lies outside `period`, or with `beyond`, outside the panel.
        """
        panel, rows = (self.panel, self.rows) if beyond else self.period
        inside = (rows + start >= 0) & (rows + end < len(panel.dates))
        bought = panel.price if entry == "close" else panel.adjusted(entry)
        returns = np.full((len(rows), len(panel.symbols)), np.nan)
        returns[inside] = panel.price[rows[inside] + end] / bought[rows[inside] + start] - 1
        return returns
