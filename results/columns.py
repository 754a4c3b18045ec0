"""Tables that are declared in `plan.TABLES`: rows of runs, and columns of their figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from results.summary import Figures, Summary, paired

Cells = dict[str, str]


@dataclass(frozen=True)
class Row:
    """A run's model; or by `name` one of its baselines, one of its `plan.TRADED`, or "qlib"."""

    run: str
    name: str = "model"


Column = Callable[[Mapping[str, Summary], Row], Cells]


@dataclass(frozen=True)
class Table:
    rows: Mapping[str, Row]
    columns: Sequence[Column]
    heading: str = "model"

    def cells(self, summaries: Mapping[str, Summary]) -> list[Cells]:
        """The rows that have been measured."""
        return [
            {self.heading: title}
            | {key: text for column in self.columns for key, text in column(summaries, row).items()}
            for title, row in self.rows.items()
            if row.run in summaries and row.name in summaries[row.run].test
        ]


def figure(title: str, metric: str, form: str, split: str = "test", of: str = "") -> Column:
    """A metric in this format, with any standard error. `of` names one of `plan.TRADED`."""

    def column(summaries: Mapping[str, Summary], row: Row) -> Cells:
        by_name = getattr(summaries[row.run], split) if not of or row.name == "model" else {}
        return {title: with_error(by_name.get(of or row.name, {}), metric, form)}

    return column


def against(title: str, other: str) -> Column:
    """The paired difference in test IC from another run, or from "qlib"."""

    def column(summaries: Mapping[str, Summary], row: Row) -> Cells:
        own = row.name == "model" and row.run != other
        return {title: with_sign(difference(summaries, row.run, other)) if own else ""}

    return column


def ic_by_year(summaries: Mapping[str, Summary], row: Row) -> Cells:
    daily = pd.Series(summaries[row.run].daily_ic if row.name == "model" else {}, dtype=float)
    return {year: f"{ic:.4f}" for year, ic in daily.groupby(lambda date: date[:4]).mean().items()}


def seeds_alone(summaries: Mapping[str, Summary], row: Row, digits: int = 4) -> Cells:
    seeds = summaries[row.run].seeds if row.name == "model" else {}
    form = f"{{mean:.{digits}f}}, sd {{sd:.{digits}f}} ({{count}})"
    return {"seeds alone": form.format_map(seeds) if seeds else ""}


def minutes(summaries: Mapping[str, Summary], row: Row) -> Cells:
    own = summaries[row.run]
    known = row.name == "model" and own.minutes is not None
    return {"minutes": f"{'over ' * own.resumed}{own.minutes:.1f}" if known else ""}


def difference(summaries: Mapping[str, Summary], run: str, other: str) -> Figures:
    """The IC of `run` less that of `other`. A stored test holds only while both runs stand."""
    ours, theirs = summaries[run], summaries.get(other)
    if theirs and (ours.daily_ic or theirs.daily_ic):
        return paired(ours, theirs)
    return ours.differences.get(other, {})


def with_error(figures: Figures, metric: str, form: str) -> str:
    """Without an error where the period is too short for one, and empty if it is undefined."""
    value, error = figures.get(metric, math.nan), figures.get(f"{metric}_se", 0)
    spread = f" ± {error:{form.lstrip('+')}}" if error > 0 else ""
    return f"{value:{form}}{spread}" if math.isfinite(value) else ""


def with_sign(difference: Figures) -> str:
    return with_error(difference, "difference", "+.4f")


BENCHMARK = (
    figure("validation IC", "ic", ".4f", "valid"),
    figure("test IC", "ic", ".4f"),
    figure("rank IC", "rank_ic", ".4f"),
    against("IC less Qlib's", "qlib"),
    figure("excess return", "excess_return", "+.1%"),
    figure("information ratio", "information_ratio", ".2f"),
    seeds_alone,
    minutes,
)
TRADING = (
    figure("test IC", "ic", ".4f"),
    figure("Sharpe, flat costs", "sharpe", ".2f", of="flat"),
    figure("Sharpe, estimated costs", "sharpe", ".2f", of="estimated"),
    figure("return, flat costs", "annual_return", "+.1%", of="flat"),
    figure("return, estimated costs", "annual_return", "+.1%", of="estimated"),
    figure("turnover", "turnover", ".2f"),
)
