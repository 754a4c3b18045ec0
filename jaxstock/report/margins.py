"""Room for a chart's labels and legend.

Matplotlib's own layout engines find it by drawing the chart again and again, which takes most of a
report's time. One set of axes needs no search: its margins follow from the text in them.
"""

import functools
import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# In points: the blank edge, a tick with its padding, a line of text, and half of a year's label.
_EDGE, _TICK, _LINE, _OVERHANG = 3.0, 7.0, 14.0, 14.0


def fit_margins(figure: "Figure") -> None:
    """Place the figure's axes, unless it has chosen a layout engine to do that."""
    if figure.get_layout_engine():
        return
    (axes,) = figure.axes
    width, height = 72 * figure.get_size_inches()
    # The ticks depend on the length of their axis, so the height is settled before the left margin.
    _, year = _tick_texts(axes.xaxis)
    bottom = _EDGE + _TICK + _LINE * (1 + bool(axes.get_xlabel() or year)) - 3
    legend = _EDGE + _legend_height(axes)
    top = legend + _LINE / 2
    figure.subplots_adjust(bottom=bottom / height, top=1 - top / height)
    texts, power = _tick_texts(axes.yaxis)
    top += _LINE / 2 * bool(power)
    size = float(axes.yaxis.get_major_ticks(1)[0].label1.get_fontsize())
    left = _EDGE + _LINE * bool(axes.get_ylabel()) + _TICK
    left += size * max(map(_width, texts), default=0)
    figure.subplots_adjust(left=left / width, right=1 - _OVERHANG / width, top=1 - top / height)

    x, y = (left + width - _OVERHANG) / 2 / width, (bottom + height - top) / 2 / height
    axes.xaxis.set_label_coords(x, (_EDGE + 10) / height, figure.transFigure)
    axes.yaxis.set_label_coords((_EDGE + 10) / width, y, figure.transFigure)
    if key := axes.get_legend():
        key.set_bbox_to_anchor((_EDGE / width, 1 - legend / height), figure.transFigure)


def _tick_texts(axis: "Axis") -> tuple[list[str], str]:
    """The labels of the ticks in view, and what is written once for all of them, such as a year."""
    places, formatter = axis.get_majorticklocs(), axis.get_major_formatter()
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    labelled = zip(places, formatter.format_ticks(list(places)), strict=True)
    shown = [text for place, text in labelled if low - slack <= place <= high + slack]
    return shown, formatter.get_offset()


def _legend_height(axes: "Axes") -> float:
    legend = axes.get_legend()
    names = [text.get_text() for text in legend.get_texts()] if legend else []
    return _LINE * math.ceil(len(names) / legend_columns(names)) if names else 0.0


def legend_columns(names: list[str]) -> int:
    """As many as the names leave room for."""
    return max(1, int(34 // (max(map(_width, names)) + 3.4)))


def _width(text: str) -> float:
    """In units of the font's size."""
    return sum(map(_advance, text))


@functools.cache
def _advance(character: str) -> float:
    """What the font lacks, such as Chinese, the browser takes from another and draws square."""
    from matplotlib.font_manager import findfont, get_font

    font = get_font(findfont("DejaVu Sans"))
    if not font.get_char_index(ord(character)):
        return 1.0
    font.set_size(10, 72)
    # The width is unhinted, in points, as a fixed-point number with 16 bits of fraction.
    return font.load_char(ord(character)).linearHoriAdvance / 2**16 / 10
