"""A model's own tables of what it learnt."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from jaxstock.report.blocks import Chart, Section, Table
from jaxstock.report.cells import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 30
_MOST_LABELS = 50


def what_was_learnt(tables: Mapping[str, pd.DataFrame]) -> Section:
    """A frame with the same names along both axes is a graph, and is drawn as a heat map."""
    return Section("What the model learnt", [_block(f, caption) for caption, f in tables.items()])


def _block(frame: pd.DataFrame, caption: str) -> Table | Chart:
    if len(frame) > 1 and list(frame.index) == list(frame.columns):
        return Chart(lambda figure: _heat_map(figure, frame), caption)
    cut = f" (the first {_MOST_ROWS} of {len(frame):,} rows)" * (len(frame) > _MOST_ROWS)
    return Table(frame.head(_MOST_ROWS), caption + cut)


def _heat_map(figure: "Figure", frame: pd.DataFrame) -> None:
    figure.set_figheight(4.2)
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    figure.colorbar(axes.imshow(frame.to_numpy(float), cmap="Blues"), shrink=0.7)
    names = [printable(str(name)) for name in frame.index] * (len(frame) <= _MOST_LABELS)
    size = 8 if len(names) < 20 else 5
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=size)
    axes.set_yticks(range(len(names)), names, fontsize=size)
    axes.grid(False)
