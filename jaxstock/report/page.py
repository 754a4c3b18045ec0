"""Sections as one HTML page that needs no network and no script."""

import base64
import io
import warnings
from collections.abc import Iterable
from importlib import resources
from itertools import groupby
from typing import Any

from jaxstock.report.blocks import Chart, Section, Table, Text
from jaxstock.report.cells import columns_of, is_prose, printable
from jaxstock.report.margins import fit_margins
from jaxstock.report.style import FIGURE_SIZE, STYLE


def render(title: str, sections: Iterable[Section], *, simulated: bool) -> str:
    """The page's HTML. With `simulated`, a banner says that the prices are made up."""
    import jinja2

    source = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    shown = [
        {"title": printable(section.title), "runs": _runs(section)}
        for section in sections
        if section.blocks
    ]
    return template.render(title=printable(title), sections=shown, simulated=simulated)


def _runs(section: Section) -> list[tuple[str, list[dict[str, Any]]]]:
    """The blocks in runs of one kind, so that neighbouring charts can share a row."""
    return [
        (kind.__name__, [_content(block) for block in blocks])
        for kind, blocks in groupby(section.blocks, type)
    ]


def _content(block: Text | Table | Chart) -> dict[str, Any]:
    if isinstance(block, Text):
        return {"text": printable(block.text), "warning": block.warning}
    if isinstance(block, Chart):
        return {"caption": printable(block.caption), **_image(block)}
    columns = columns_of(block)
    head, *rows = zip(*columns, strict=True)
    prose = [is_prose(column) for column in columns]
    return {"caption": printable(block.caption), "head": head, "rows": rows, "prose": prose}


def _image(chart: Chart) -> dict[str, Any]:
    """The chart as base64 SVG. One drawn much wider than usual gets a row to itself."""
    import matplotlib.style
    from matplotlib.figure import Figure

    svg = io.StringIO()
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure()
        chart.draw(figure)
        fit_margins(figure)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return {
        "svg": base64.b64encode(printable(svg.getvalue()).encode()).decode(),
        "wide": figure.get_figwidth() > 1.4 * FIGURE_SIZE[0],
    }
