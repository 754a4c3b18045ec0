"""Charts of forecasts against what followed. Time runs in bars, so that breaks leave no holes."""

from typing import TYPE_CHECKING

import numpy as np

from jaxstock.config import ForecastConfig
from jaxstock.data.features.trailing import carry
from jaxstock.data.futures.change_points import first_change
from jaxstock.data.panel import stamp
from jaxstock.evaluation.forecast import by_horizon
from jaxstock.evaluation.scored import Scored
from jaxstock.report.blocks import Chart
from jaxstock.report.style import COLOURS, GREY, legend_above

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHOWN_BARS = 240
_SHOWN_PATHS = 40
_RISE, _NO_RISE = COLOURS[2], COLOURS[5]


def busiest(scored: Scored, count: int) -> list[int]:
    """The stocks with the most judged forecasts: a choice that does not look at the errors."""
    judged = np.isfinite(scored.scores["model"]["score"] + scored.labels["score"]).sum(axis=(0, 2))
    return [stock for stock in np.argsort(-judged, kind="stable")[:count].tolist() if judged[stock]]


def ratio_by_horizon(scored: Scored) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        names = [name for name in scored.scores if name != "persistence"]
        lines = []
        for name in names:
            table = by_horizon(scored, name)
            ratio, error = table["mae_ratio"], 2 * table["mae_ratio_se"]
            lines += axes.plot(ratio, marker="o", markersize=3)
            axes.fill_between(table.index, ratio - error, ratio + error, alpha=0.15, linewidth=0)
        axes.axhline(1, color=GREY, linewidth=0.8)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="bars ahead", ylabel="MAE over persistence's")
        legend_above(axes, lines, names)

    return Chart(draw, "The MAE ratio by horizon, with two standard errors. Below 1 is better.")


def forecast_against_price(scored: Scored, stock: int) -> Chart:
    """Whole forecast paths. A line of one-step forecasts would hug the price, skill or not."""

    def draw(figure: "Figure") -> None:
        samples = _shown(scored, stock)[: _SHOWN_PATHS * scored.horizon]
        axes = _time_axes(figure, scored, samples)
        price = scored.panel.price[scored.rows[samples], stock]
        (line,) = axes.plot(price, color=GREY, linewidth=1)
        for start in range(0, len(samples), scored.horizon):
            path = [price[start], *scored.scores["model"]["score"][samples[start], stock]]
            (stroke,) = axes.plot(start + np.arange(len(path)), path, color=COLOURS[0])
        legend_above(axes, [stroke, line], ["forecast", "price"])

    symbol = scored.panel.symbols[stock]
    return Chart(draw, f"{symbol}: forecasts of the next {scored.horizon} bar(s), laid end to end.")


def factor_chart(scored: Scored, stock: int, factor: str, rules: ForecastConfig) -> Chart:
    symbol = scored.panel.symbols[stock]
    if factor == "change_point":
        return Chart(
            lambda figure: _draw_change_points(figure, scored, stock, rules),
            f"{symbol}: a line marks a real change point, coloured by what followed. The triangle "
            f"is the call made up to {rules.change_window} bars before it: up for a rise.",
        )

    def draw(figure: "Figure") -> None:
        samples = _shown(scored, stock)
        axes = _time_axes(figure, scored, samples)
        lines = axes.plot(scored.scores["model"][factor][samples, stock], zorder=3)
        lines += axes.plot(scored.labels[factor][samples, stock], color=GREY)
        legend_above(axes, lines, ["forecast", "real"])

    return Chart(draw, f"{symbol}: the {factor}, as forecast and as it turned out.")


def _draw_change_points(
    figure: "Figure", scored: Scored, stock: int, rules: ForecastConfig
) -> None:
    from matplotlib.lines import Line2D

    samples = _shown(scored, stock)
    axes = _time_axes(figure, scored, samples)
    rows, prices = scored.rows[samples], carry(scored.panel.price[:, [stock]])[:, 0]
    axes.plot(prices[rows], color=GREY, linewidth=1)
    labels = scored.labels["change_point"][samples, stock]
    calls = scored.scores["model"]["change_point"][samples, stock] > 0.5
    last = -1
    for place in np.flatnonzero(np.isfinite(labels)):
        # Windows overlap, and most would show the same change point again.
        if rows[place] < last:
            continue
        first = rows[place] + 1
        start, _ = first_change(prices[first : first + rules.change_window], rules.change_points)
        last = first + start
        if start and last <= rows[-1]:
            at = int(np.searchsorted(rows, last))
            axes.axvline(
                at, color=_RISE if labels[place] else _NO_RISE, linestyle="--", linewidth=1
            )
            axes.plot(at, prices[last], "^" if calls[place] else "v", color=COLOURS[0])
    keys = [Line2D([], [], color=colour, linestyle="--") for colour in (_RISE, _NO_RISE)]
    legend_above(axes, keys, ["a rise followed", "none did"])


def _shown(scored: Scored, stock: int) -> np.ndarray:
    """The first samples at which this stock has a forecast."""
    return np.flatnonzero(np.isfinite(scored.scores["model"]["score"][:, stock, 0]))[:_SHOWN_BARS]


def _time_axes(figure: "Figure", scored: Scored, samples: np.ndarray) -> "Axes":
    axes = figure.subplots()
    axes.set_xlabel(f"bars from {stamp(scored.dates[samples[0]])}")
    return axes
