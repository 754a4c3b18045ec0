"""How training went."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from jaxstock.report.blocks import Chart, Section
from jaxstock.report.style import COLOURS, legend_above

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def learning_curves(history: pd.DataFrame, quality_name: str) -> Section:
    """Loss and validation quality by epoch, from columns fold, seed, epoch, loss and quality.

    An ensemble's also has `member`. A model that has no epochs gives an empty section.
    """
    charts = [
        Chart(partial(_draw, history, "loss", "training loss"), "Training loss by epoch."),
        Chart(
            partial(_draw, history, "quality", quality_name),
            f"The {quality_name} by epoch. A dot marks each network's best.",
        ),
    ]
    return Section("Learning curves", charts if len(history) else [])


def _draw(history: pd.DataFrame, column: str, label: str, figure: "Figure") -> None:
    from matplotlib.ticker import MaxNLocator

    axes = figure.subplots()
    networks_by = [name for name in ("member", "fold", "seed") if name in history]
    # The networks of one member, or else of one fold, share a colour.
    key = next((name for name in networks_by if history[name].nunique() > 1), "seed")
    lines = {}
    for i, (name, networks) in enumerate(history.groupby(key)):
        colour = COLOURS[i % len(COLOURS)]
        for _, curve in networks.groupby(networks_by):
            (lines[f"{key} {name}"],) = axes.plot(
                curve["epoch"], curve[column], color=colour, marker="." if len(curve) < 2 else ""
            )
            if column == "quality":
                best = curve.nlargest(1, "quality")
                axes.plot(best["epoch"], best["quality"], "o", color=colour, markersize=5)
    axes.set(xlabel="epoch", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    if 1 < len(lines) <= len(COLOURS):
        legend_above(axes, list(lines.values()), list(lines))
