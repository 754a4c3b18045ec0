"""The report of several runs side by side."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxstock.data.panel import stamp
from jaxstock.evaluation.comparison import Contest
from jaxstock.evaluation.scored import Metrics
from jaxstock.evaluation.significance import average
from jaxstock.report import charts
from jaxstock.report.blocks import Section, Table, Text
from jaxstock.report.cells import p_value
from jaxstock.report.tables import COLUMNS, metric_table

_OF_SCORES = (
    *("ic", "ic_se", "icir", "rank_ic", "ic_next_open", "total_return"),
    *("accuracy", "accuracy_se", "mcc", "auc", "mae", "rmse", "mape"),
    *("difference", "difference_p"),
)
_OF_RETURNS = ("total_return", "volatility", "sharpe", "max_drawdown", "difference", "difference_p")


def shown(metrics: Metrics) -> Sequence[str]:
    """The metrics that a comparison's table has room for."""
    return _OF_RETURNS if any("mean_return" in own for own in metrics.values()) else _OF_SCORES


def sections(
    contest: Contest, metrics: Metrics, split: str, warnings: Sequence[str]
) -> list[Section]:
    """Who leads and the table, both brief, then the record over time and every pair's test."""
    contest = contest.without_repeats()
    scored, yardstick = contest.scored, contest.yardstick
    symbols = f"{len(scored.panel.symbols):,} symbols and " * (not yardstick.of_returns)
    figure = "mean return on a bar" if yardstick.of_returns else yardstick.title
    caption = (
        f"On what the runs share: {symbols}{len(scored.rows):,} bars of the {split} split, "
        f"{stamp(scored.dates[0])} to {stamp(scored.dates[-1])}. The last two columns give the "
        f"{figure} minus that of {contest.runs[0]}, and the p-value of that difference."
    )
    table = metric_table({name: metrics[name] for name in scored.scores}, shown(metrics), caption)
    if yardstick.of_returns:
        table = dataclasses.replace(
            table, formats={**table.formats, COLUMNS["difference"][0]: "+.3%"}
        )
    said = [*_standing(contest), *(Text(text, warning=True) for text in warnings)]
    return [
        Section("Verdict", said, brief=True),
        Section("Results", [table], brief=True),
        _over_time(contest),
        Section("Paired tests", [_pairs(contest)]),
    ]


def _standing(contest: Contest) -> list[Text]:
    yardstick = contest.yardstick
    merit = {name: yardstick.better * average(own) for name, own in contest.series.items()}
    ranked = sorted(
        (name for name in merit if not math.isnan(merit[name])), key=lambda n: -merit[n]
    )
    if len(ranked) < 2:
        return [Text(f"No verdict: fewer than two of these have a defined {yardstick.title}.")]
    best, *rest = ranked
    tests = {name: contest.difference(best, name) for name in rest}
    equals = [name for name, test in tests.items() if test.mean == 0]
    tests = {name: test for name, test in tests.items() if name not in equals}
    if not tests:
        return [Text(f"All of these have the same {yardstick.title} on every bar.")]
    groups = {
        words: [f"{name} ({p_value(t.p)})" for name, t in tests.items() if bool(t.sign) == clear]
        for words, clear in (("Clearly ahead of", True), ("Not clearly ahead of", False))
    }
    lead = "but its lead could be luck" if groups["Not clearly ahead of"] else "by a clear margin"
    return [
        Text(f"{best} has the best {yardstick.title}, {lead}."),
        *(Text(f"{words}: {', '.join(names)}.") for words, names in groups.items() if names),
        *(Text(f"{name} is the same as {best}.") for name in equals),
    ]


def _over_time(contest: Contest) -> Section:
    title, first = contest.yardstick.title, contest.runs[0]
    series = {name: pd.Series(own, contest.scored.dates) for name, own in contest.series.items()}
    behind = {name: (own - series[first]).fillna(0).cumsum() for name, own in series.items()}
    smoothed, bars = charts.smooth(series)
    better = "Higher" if contest.yardstick.better > 0 else "Lower"
    record = charts.over_time(
        smoothed, title, f"The {title} as a trailing {bars:,}-bar mean.", level=None
    )
    if contest.yardstick.of_returns:
        equity = {name: (1 + own).cumprod() for name, own in series.items()}
        record = charts.over_time(
            equity, "equity", "Equity after costs, from a start of 1.", level=1
        )
    blocks = [
        record,
        charts.over_time(
            behind,
            "cumulative difference",
            f"The {title} minus that of {first}, summed over bars. {better} is better.",
        ),
    ]
    return Section("Over time", blocks if len(contest.scored.rows) > 1 else [])


def _pairs(contest: Contest) -> Table:
    frame = pd.DataFrame(
        {
            run: [
                np.nan if name == run else contest.difference(name, run).p
                for name in contest.series
            ]
            for run in contest.runs
        },
        list(contest.series),
    )
    caption = (
        f"The p-value of each pair's difference in {contest.yardstick.title}, with a Newey-West "
        "error. Of twenty pairs that do not differ, one falls below 0.05 by chance."
    )
    return Table(frame, caption, dict.fromkeys(contest.runs, "p"))
