"""The report of a direction result."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxstock.data.panel import stamp
from jaxstock.evaluation import direction
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.report import charts
from jaxstock.report.blocks import Chart, Section, Table, Text
from jaxstock.report.direction_verdict import verdict
from jaxstock.report.style import COLOURS, GREY, legend_above
from jaxstock.report.tables import metric_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The most symbols that the terminal and the page list.
_BRIEF_SYMBOLS, _LISTED_SYMBOLS = 12, 100

_GAINS = ("accuracy_gain", "accuracy_gain_se", "accuracy_gain_p", "auc_gain", "auc_gain_p")
_METRICS = ("accuracy", "mcc", "f1", "auc", "brier", "up_share", "sharpe_calls")
_RESULTS = ("accuracy", "accuracy_se", *_METRICS[1:])


def sections(scored: Scored, metrics_by_split: Mapping[str, Metrics]) -> list[Section]:
    """The verdict and the results, then the evidence. `scored` is the test split."""
    metrics = metrics_by_split["test"]
    if "accuracy" not in metrics["model"]:
        reason = "No verdict: no test sample has a label. Narrow --data.band, or give more data."
        return [Section("Verdict", [Text(reason)], brief=True)]
    title = "Test results" + " on simulated prices" * scored.panel.simulated
    return [
        Section("Verdict", verdict(scored, metrics), brief=True),
        Section(title, [_results(scored, metrics)], brief=True),
        Section("Calibration and returns", [_calibration(scored), _returns(scored)]),
        Section("Significance", _significance(metrics_by_split)),
        _symbols(scored),
    ]


def _results(scored: Scored, metrics: Metrics) -> Table:
    judged = np.isfinite(scored.scores["model"]["score"] + scored.labels["score"])
    caption = (
        f"{judged.sum():,} calls on {judged.any(axis=0).sum():,} symbol(s), "
        f"{stamp(scored.dates[0])} to {stamp(scored.dates[-1])}, {scored.horizon} bar(s) ahead. "
        "Sharpe is yearly, for going long or short with each call at its own close, before costs."
    )
    return metric_table(metrics, _RESULTS, caption)


def _calibration(scored: Scored) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        lines = []
        for name in scored.scores:
            bins = direction.calibration(scored, name)
            points = bins["probability"], bins["rises"]
            lines += axes.plot(
                *points, marker="o", markersize=4, zorder=3 if name == "model" else 2
            )
            if name == "model":
                axes.errorbar(
                    *points, 2 * bins["se"], fmt="none", ecolor=COLOURS[0], elinewidth=0.8
                )
        limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
        axes.axline((0, 0), (1, 1), color=GREY, linewidth=0.8, linestyle="--")
        axes.set(xlabel="predicted probability of a rise", ylabel="share that rose", **limits)
        legend_above(axes, lines, list(scored.scores))

    caption = (
        "Calibration, in ten bins of equally many calls. Probabilities that mean what they say lie "
        "on the dashed line. Whiskers span two standard errors each way."
    )
    return Chart(draw, caption)


def _returns(scored: Scored) -> Chart:
    returns = scored.labels["return"] / scored.horizon
    summed = {
        name: pd.Series(np.nancumsum(direction.call_returns(scores, returns)), scored.dates)
        for name, scores in direction.calls(scored).items()
    }
    caption = "Following the calls with equal stakes, long or short, before costs."
    return charts.over_time(summed, "summed return", caption, percent=True)


def _significance(metrics_by_split: Mapping[str, Metrics]) -> list[Table]:
    test = metrics_by_split["test"]
    tables = [
        metric_table(
            {name: own for name, own in test.items() if name != "model"},
            _GAINS,
            "The model's test figure less each baseline's, on the same samples. A p below 0.05 "
            "counts as clear. No test knows how many other models were tried on these dates.",
        ),
        metric_table(
            {
                f"{name}, s.e.": {key: own.get(f"{key}_se", math.nan) for key in _METRICS}
                for name, own in test.items()
            },
            _METRICS,
            "The standard errors of the test results. They count each bar once, as its stocks "
            "move together.",
        ),
    ]
    if "valid" in metrics_by_split:
        caption = "Validation period. Whatever was chosen on these dates is flattered by them."
        tables.append(metric_table(metrics_by_split["valid"], _RESULTS, caption))
    return tables


def _symbols(scored: Scored) -> Section:
    frame = direction.by_symbol(scored)
    caption = '"Rose" is the accuracy of always calling up.'
    if len(frame) > _LISTED_SYMBOLS:
        caption += f" These are the most and the least accurate of {len(frame):,} symbols."
        frame = frame.sort_values("accuracy", ascending=False)
        frame = pd.concat([frame.head(_LISTED_SYMBOLS // 2), frame.tail(_LISTED_SYMBOLS // 2)])
    keys = (*_RESULTS[:2], "rise_share", *_RESULTS[2:])
    table = metric_table(frame, keys, caption)
    return Section("By symbol", [table] * (len(frame) > 1), brief=len(frame) <= _BRIEF_SYMBOLS)
