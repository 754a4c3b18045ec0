"""Chronological, purged splits."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxstock.config import SplitConfig, WalkConfig
from jaxstock.data.labels import bars_ahead
from jaxstock.data.panel import Panel, stamp
from jaxstock.errors import JaxstockError

PERIODS = ("train", "valid", "test")

# For each symbol: the first bar of training, of validation and of the test, and one past the last.
Edges = Int[np.ndarray, "4 stocks"]


@dataclass(frozen=True, eq=False)
class Splits:
    """The (as-of bar, stock) cells whose whole label lies in each period."""

    train: Bool[np.ndarray, "dates stocks"]
    valid: Bool[np.ndarray, "dates stocks"]
    test: Bool[np.ndarray, "dates stocks"]


def assign(panel: Panel, edges: Edges, reach: int, calendar: str | None) -> Splits:
    """A label covers the `reach` bars after its sample. One that straddles an edge is dropped."""
    first, last = bars_ahead(panel, 1, calendar), bars_ahead(panel, reach, calendar)
    return Splits(*((first >= edges[k]) & (last < edges[k + 1]) for k in range(3)))


def parse_date(text: object, flag: str) -> pd.Timestamp:
    try:
        date = pd.Timestamp(str(text)).as_unit("ns")
    except (OverflowError, ValueError):
        date = pd.NaT
    if pd.isna(date):
        raise JaxstockError(
            f"--{flag}: {text!r} is not a date of the years 1678 to 2261. Write it as 2020-12-31."
        )
    return date.tz_localize(None)


def up_to(panel: Panel, text: object, flag: str) -> Panel:
    """The bars up to a time, or to the end of a day that is given without one."""
    end = parse_date(text, flag)
    kept = (panel.dates.normalize() if end == end.normalize() else panel.dates) <= end
    if not kept.any():
        raise JaxstockError(f"--{flag} {text} is before the first bar, {stamp(panel.dates[0])}.")
    return panel.take(slice(int(kept.sum())))


def with_dates(split: SplitConfig, panel: Panel) -> SplitConfig:
    """The split with the dates that were left out worked out from its shares."""
    if split.bars:
        return split
    train, valid, test = split.shares or (0.7, 0.15, 0.15)
    end = len(panel.dates)
    given = {name: _position(panel, split, name) for name in PERIODS if getattr(split, name)}
    start = given.get("train", 0)
    if "valid" in given:
        second = given["valid"]
        third = given.get("test", second + round((end - second) * valid / (valid + test)))
    else:
        third = given.get("test", end - round((end - start) * test / (train + valid + test)))
        second = third - round((third - start) * valid / (train + valid))
    dates = {
        name: str(getattr(split, name) or stamp(panel.dates[min(position, end - 1)]))
        for name, position in zip(PERIODS, (start, second, third), strict=True)
    }
    return dataclasses.replace(
        split, train=dates["train"], valid=dates["valid"], test=dates["test"]
    )


def find_edges(split: SplitConfig, panel: Panel, pooled: bool = True) -> Edges:
    """The edges of a split that has its three dates, or its `bars`.

    A `pooled` model learns from all symbols at once, so all must leave training on one date.
    """
    end = len(panel.dates)
    if split.bars:
        return _counted_back(split.bars, panel, pooled)
    times = [parse_date(getattr(split, name), f"split.{name}") for name in PERIODS]
    if times != sorted(times):
        raise JaxstockError(
            f"The periods are out of order: --split.train {split.train}, --split.valid "
            f"{split.valid}, --split.test {split.test}. Each must start after the one before."
        )
    edges = np.append(panel.dates.searchsorted(times), end)
    return np.repeat(edges[:, None], len(panel.symbols), axis=1)


def check_lengths(edges: Edges, window: int, reach: int) -> None:
    """Refuse a period with fewer than two samples, and say how many bars it needs.

    The edges may end with validation.
    """
    first, *_ = longest = edges[:, np.diff(edges, axis=0).min(axis=0).argmax()]
    needs = (max(window - first, 0) + reach + 1, reach + 1, reach + 1)
    titles = ("training", "validation", "test")
    for title, have, need in zip(titles, np.diff(longest), needs, strict=False):
        if have < need:
            raise JaxstockError(
                f"The {title} period is too short: it has {have} bars and needs at least {need}, "
                f"with a window of {window} and labels that look {reach} ahead. The data has "
                f"{longest[-1]} bars; the periods need {first + sum(needs)}. Give more data, "
                "move --split.valid or --split.test, or lower --data.window, --data.horizon or, "
                "for a forecast, the --forecast windows."
            )


def walk_forward(edges: Edges, walk: WalkConfig) -> list[Edges]:
    """Each fold's edges. Validation keeps its length and ends where the fold's test part begins."""
    length = int((edges[3] - edges[2]).min())
    if walk.folds > max(length, 1):
        raise JaxstockError(f"--walk.folds {walk.folds} is more than the {length} test bars.")
    return [moved(edges, fold * length // walk.folds, walk) for fold in range(walk.folds)]


def moved(edges: Edges, bars: int, walk: WalkConfig) -> Edges:
    """The edges of a fold that is fitted so many bars later. The test's end stays."""
    return edges + bars * np.array([[walk.mode == "rolling"], [1], [1], [0]])


def pooled_edges(edges: Edges) -> Edges:
    """Edges at which training and validation end before any symbol's next period starts."""
    trains = edges[0] < edges[1]
    shared = edges.copy()
    if trains.any():
        shared[1:3] = edges[1:3, trains].min(axis=1, keepdims=True)
    return np.minimum.accumulate(shared[::-1])[::-1]


def _counted_back(counts: tuple[int, int, int], panel: Panel, pooled: bool) -> Edges:
    """Each symbol's own last bars. If pooled, the latest to start validation sets it for all."""
    end, back = len(panel.dates), np.cumsum(counts[::-1])[::-1]
    own = [np.append(np.flatnonzero(priced), end) for priced in np.isfinite(panel.price).T]
    edges = np.array([[*bars[np.maximum(len(bars) - 1 - back, 0)], end] for bars in own]).T
    trains = edges[0] < edges[1]
    if not (pooled and trains.any()):
        return edges
    edges[1:3] = edges[1:3, trains].max(axis=1, keepdims=True)
    before = [bars[bars < edges[1, 0]][-counts[0] :] for bars in own]
    edges[0] = [bars[0] if len(bars) else edges[1, 0] for bars in before]
    return edges


def _position(panel: Panel, split: SplitConfig, name: str) -> int:
    position = int(panel.dates.searchsorted(parse_date(getattr(split, name), f"split.{name}")))
    if position == len(panel.dates):
        raise JaxstockError(
            f"--split.{name} {getattr(split, name)} is after the last bar, "
            f"{stamp(panel.dates[-1])}."
        )
    return position
