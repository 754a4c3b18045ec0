"""The charts of a ranking result, and of a backtest."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxstock.report.blocks import Chart
from jaxstock.report.style import COLOURS, GREY, as_percent, draw_lines, shorten

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def over_time(
    lines: Mapping[str, pd.Series],
    label: str,
    caption: str,
    *,
    level: float | None = 0.0,
    percent: bool = False,
) -> Chart:
    """Series that share their dates, with a rule at `level`."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        dates = pd.DatetimeIndex(next(iter(lines.values())).index)
        draw_lines(axes, dates, {name: line.to_numpy() for name, line in lines.items()})
        if level is not None:
            axes.axhline(level, color=GREY, linewidth=0.8)
        axes.set_ylabel(label)
        if percent:
            as_percent(axes)

    return Chart(draw, caption)


def columns(estimates: pd.DataFrame, across: str, label: str, caption: str) -> Chart:
    """A bar for each row's `mean`, with whiskers of two `se`."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        places = np.arange(len(estimates))
        axes.bar(places, estimates["mean"], 0.65, yerr=2 * estimates["se"], ecolor=COLOURS[-1])
        step = -(-len(places) // 12)
        axes.set_xticks(places[::step], [str(name) for name in estimates.index[::step]])
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.grid(False, axis="x")
        axes.set(xlabel=across, ylabel=label)

    return Chart(draw, caption)


def rows(estimates: pd.DataFrame, label: str, caption: str) -> Chart:
    """`columns` on its side, for long names. Each is followed by its count of `symbols`."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        places = np.arange(len(estimates))
        axes.barh(places, estimates["mean"], 0.65, xerr=2 * estimates["se"], ecolor=COLOURS[-1])
        names = [f"{shorten(str(name), 22)} ({n})" for name, n in estimates["symbols"].items()]
        axes.set_yticks(places, names, fontsize=9)
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=4)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.grid(False, axis="y")
        axes.set_xlabel(label)

    return Chart(draw, caption)


def smooth(lines: Mapping[str, pd.Series]) -> tuple[dict[str, pd.Series], int]:
    """Trailing means over about a twelfth of the record, and that number of bars."""
    bars = max(1, len(next(iter(lines.values()))) // 12)
    return {name: line.rolling(bars, -(-bars // 2)).mean() for name, line in lines.items()}, bars
