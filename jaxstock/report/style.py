"""The one look of every chart, and the strokes that charts share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxstock.report.margins import legend_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Told apart with any common colour blindness. The model is drawn first, so it is always blue.
COLOURS = ("#1f5fbf", "#e08a00", "#009e73", "#b8569b", "#56b4e9", "#d1451b", "#7a6a53", "#222222")
GREY = "#7b8494"

# Small enough to read on a phone. A desktop shows two side by side.
FIGURE_SIZE = (4.8, 3.0)

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#c5cad3",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": "#49515f",
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    # Left open, the place of a title is searched for, even where there is none.
    "axes.titley": 1.0,
    "date.converter": "concise",
    "figure.figsize": FIGURE_SIZE,
    "font.size": 10,
    "grid.color": "#eceef2",
    "legend.borderpad": 0.1,
    "legend.columnspacing": 1.2,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "lines.linewidth": 1.4,
    # The browser draws the text, so symbols in any script show.
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxstock",
    # A symbol such as $A$B is a name, not a formula.
    "text.parse_math": False,
    "xtick.color": "#49515f",
    "ytick.color": "#49515f",
}


def draw_lines(axes: "Axes", dates: pd.DatetimeIndex, lines: Mapping[str, np.ndarray]) -> None:
    """One line per name over time, the first on top, with a legend where there are several."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    drawn = [
        axes.plot(dates, values, linewidth=1.1 if i else 1.7, zorder=2 if i else 3)[0]
        for i, values in enumerate(lines.values())
    ]
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.margins(x=0.01)
    if len(lines) > 1:
        legend_above(axes, drawn, list(lines))


def legend_above(axes: "Axes", handles: list[Any], names: list[str]) -> None:
    """A legend that covers no data. `fit_margins` makes room for it."""
    names = [shorten(name, 40) for name in names]
    axes.legend(handles, names, loc="lower left", ncols=legend_columns(names), borderaxespad=0)


def as_percent(axes: "Axes") -> None:
    """Label the vertical axis in percent."""
    from matplotlib.ticker import PercentFormatter

    axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def shorten(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"
