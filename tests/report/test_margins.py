"""Matplotlib measures each text where it has drawn it, which `fit_margins` only works out."""

from itertools import combinations

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from jaxstock.report import charts
from jaxstock.report.margins import fit_margins
from jaxstock.report.style import STYLE


def lines(names, scale=1.0, start="2021-01-04", step="B", **options):
    line = pd.Series(np.linspace(-scale, scale, 60), pd.date_range(start, periods=60, freq=step))
    return charts.over_time(dict.fromkeys(names, line), "turnover per bar", "", **options)


GROUPS = ["SEMICONDUCTORS AND EQUIPMENT", "Oil"]
ESTIMATES = pd.DataFrame({"mean": [-0.001, 0.002], "se": 0.001, "symbols": 1200}, GROUPS)
CHARTS = {
    "one line": lines(["model"]),
    "a full legend": lines([f"member {n}" for n in range(8)], 100, percent=True),
    "long names": lines(["model", "a" * 60, "SH000300 (benchmark)"], step="YS"),
    "a power of ten": lines(["model", "ridge"], 3e9, step="min"),
    "columns": charts.columns(ESTIMATES.set_axis([1, 2]), "horizon, bars", "IC", ""),
    "rows": charts.rows(ESTIMATES, "IC", ""),
}


@pytest.mark.parametrize("name", CHARTS)
def test_no_text_is_cut_off_or_covers_another(name):
    with matplotlib.style.context(["default", STYLE, {"text.hinting": "no_hinting"}]):
        figure = Figure()
        CHARTS[name].draw(figure)
        fit_margins(figure)
        FigureCanvasAgg(figure).draw()
        (axes,) = figure.axes
        texts = [*axes.get_legend().get_texts()] if axes.get_legend() else []
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            texts += [t.label1 for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
            texts += [axis.label, axis.get_offset_text()]
        boxes = [(text, text.get_window_extent()) for text in texts if text.get_text()]
    for text, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
        assert not box.overlaps(axes.bbox), text
    assert not [(a, b) for (a, one), (b, two) in combinations(boxes, 2) if one.overlaps(two)]
    assert axes.bbox.height > figure.bbox.height / 2
