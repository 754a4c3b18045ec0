"""The length of a year, in bars."""

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel


def bars_per_year(panel: Panel) -> int:
    """252 daily bars, or 365 where weekends trade; 52 weekly; 12 monthly.

    For intraday bars, that many days times the bars of the median day.
    """
    days = panel.bar_size / pd.Timedelta(days=1)
    if days > 1.5:
        return max(1, round(365.25 / days))
    by_weekday = np.bincount(panel.dates.day_of_week, minlength=7)
    # A night session that spills into Saturday, or opens on Sunday, is not a weekend market.
    open_at_weekends = by_weekday[5:].min() > by_weekday.max() / 3
    _, bars_by_day = np.unique(panel.dates.normalize(), return_counts=True)
    return (365 if open_at_weekends else 252) * int(np.quantile(bars_by_day, 0.5, method="higher"))
