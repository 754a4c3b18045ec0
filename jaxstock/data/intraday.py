"""Merging bars into coarser ones."""

import dataclasses

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError

_MERGE = {"open": "first", "high": "max", "low": "min"}
_ADDED = ("volume", "amount", "turnover")


def resample(panel: Panel, rule: str) -> Panel:
    """Bars of the size `rule`, such as 5min, 1h, 1D or W. Periods without a trade get none.

    No bar is stamped earlier than anything in it. Within a day, the bar 10:15 holds what came
    after 10:10 up to 10:15. A bar of a day or more takes the time of the last bar that it holds.
    """
    stamps = _stamps(panel, rule)
    fields = {}
    for name, values in panel.fields.items():
        bars = pd.DataFrame(np.where(panel.present, values, np.nan)).groupby(stamps)
        merged = bars.sum(min_count=1) if name in _ADDED else bars.agg(_MERGE.get(name, "last"))
        fields[name] = merged.to_numpy(float)
    dates, members, benchmark = stamps.unique(), panel.members, panel.benchmark
    if members is not None:
        members = members[~stamps.duplicated(keep="last")]
    if benchmark is not None:
        benchmark = benchmark.groupby(stamps).last().set_axis(dates.rename("date"))
    return dataclasses.replace(
        panel, dates=dates, fields=fields, members=members, benchmark=benchmark
    )


def _stamps(panel: Panel, rule: str) -> pd.DatetimeIndex:
    """The time of the coarse bar that each bar falls into."""
    try:
        offset = pd.tseries.frequencies.to_offset(rule)
        usable = offset.n > 0 and (pd.Timestamp(2000, 1, 1) + offset).year <= 2100
    except (ValueError, OverflowError, NotImplementedError):
        usable = False
    if not usable:
        raise JaxstockError(
            f"--data.resample takes a size such as 5min, 1h, 1D or W, not {rule!r}."
        )
    if isinstance(offset, pd.offsets.Tick | pd.offsets.Day):
        size = pd.Timedelta(offset.nanos, "ns")
        if size < panel.bar_size:
            raise JaxstockError(
                f"--data.resample {rule} is finer than the data's bars ({panel.bar_size}). "
                "Give a larger size, or leave it out."
            )
        if size < pd.Timedelta(days=1):
            return panel.dates.ceil(size)
        # Counted from a fixed day, so that the bars do not depend on where a file starts.
        periods = panel.dates.floor(size)
    else:
        periods = pd.Grouper(freq=offset)
    return pd.DatetimeIndex(panel.dates.to_series().groupby(periods).transform("max"))
