"""What `jaxstock.evaluate` is asked, and what it finds."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from jaxstock.config import BacktestConfig
from jaxstock.config.schema import Entry
from jaxstock.config.source import SourceConfig
from jaxstock.errors import require_positive
from jaxstock.evaluation.frames import to_alphalens
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.files import atomic, write_json, write_text
from jaxstock.pipeline.score_table import long_frame
from jaxstock.portfolio.trading import Backtests
from jaxstock.report import ranking
from jaxstock.report.blocks import Section, Text
from jaxstock.report.page import render
from jaxstock.runs.destination import Kind, writing
from jaxstock.runs.folder_format import TRADED, traded_table

# Marks a folder as an evaluation, as config.json marks a run.
HEADER = "evaluation.json"
_TABLES = ("predictions", "baselines", *TRADED)
EVALUATION = Kind(
    "results", HEADER, "metrics.json", ("report.html", *(f"{n}.parquet" for n in _TABLES))
)


@dataclass(frozen=True)
class JudgedData(SourceConfig):
    """The prices that the scores are judged against.

    Attributes:
        resample: Merge the bars into longer ones, such as 5min, W (weeks) or ME (months).
        horizon: The number of bars ahead that the scores predict.
        calendar: Count the horizon in the dates on which any symbol trades (shared), or in each
            symbol's own bars (own).
        universe: The symbols that are judged on each date, as the name of a Qlib market or a table
            of symbol, start and end.
        most_traded: On each bar, judge only this many symbols: those with the highest mean traded
            value over the last 60 bars.
        entry: The price from which the predicted return is measured. By default it is the close of
            the bar that was scored.
    """

    resample: str | None = None
    horizon: int = 1
    calendar: Literal["shared", "own"] | None = None
    universe: str | None = field(default=None, kw_only=True)
    most_traded: int | None = field(default=None, kw_only=True)
    entry: Entry | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        require_positive(self, "data", "horizon", "most_traded")


@dataclass(frozen=True)
class ScoresFile:
    """How to read the file of scores, where that cannot be told from the file.

    Attributes:
        columns: Which column holds what, such as score=alpha symbol=ticker.
        date_format: How the dates are written, such as %d/%m/%Y.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding of the file, such as cp1252.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Settings:
    """The fields of a config that matter to scores that are already made."""

    scores: ScoresFile = field(default_factory=ScoresFile)
    data: JudgedData = field(default_factory=JudgedData)
    backtest: BacktestConfig = field(default_factory=BacktestConfig)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `jaxstock.evaluate` found.

    Attributes:
        name: The name of the file or run that the scores came from.
        config: The settings that were used, under `scores`, `data` and `backtest`.
        metrics: The figures, as `{"test": {name: {metric: number}}}`, where the name is "model" or
            "reversal".
        warnings: Messages about scores that were left out, dates that seem shifted, and faults in
            the prices.
    """

    name: str
    config: Settings
    scored: Scored
    metrics: Mapping[str, Metrics]
    warnings: Sequence[str]
    backtests: Backtests

    def table(self) -> pd.DataFrame:
        """The metrics, with a row for the scores and one for the baseline."""
        return pd.DataFrame.from_dict(self.metrics["test"], orient="index")

    @property
    def predictions(self) -> pd.DataFrame:
        """The scores that were judged: `date`, `symbol`, `split`, `score` and `label`."""
        return self._frame("model")

    @property
    def baselines(self) -> pd.DataFrame:
        """The baseline's scores, laid out like `predictions`, with a `name` column."""
        return self._frame("reversal").assign(name="reversal")

    @cached_property
    def returns(self) -> pd.Series:
        """The backtest's return on each bar after costs, as empyrical and pyfolio take it."""
        return self.backtests["model"].returns

    @property
    def holdings(self) -> pd.DataFrame:
        """The `weight` of each `symbol` at each `date`'s close, after that bar's trades."""
        return traded_table("holdings", {"test": self.backtests["model"]})

    @property
    def trades(self) -> pd.DataFrame:
        """Each fill's `date` and `symbol`, the signed change of `weight`, and its `cost`."""
        return traded_table("trades", {"test": self.backtests["model"]})

    @property
    def ledger(self) -> pd.DataFrame:
        """Each `date`'s `return` after costs, its `cost` and `turnover`, and the `benchmark`'s."""
        return traded_table("ledger", {"test": self.backtests["model"]})

    def to_alphalens(self) -> tuple[pd.Series, pd.DataFrame]:
        """The `factor` and `prices` of alphalens's `get_clean_factor_and_forward_returns`."""
        return to_alphalens(self.scored)

    @cached_property
    def sections(self) -> list[Section]:
        """The report's content."""
        verdict, *rest = ranking.sections(self.scored, self.backtests, self.metrics)
        said = [*verdict.blocks, *(Text(text, warning=True) for text in self.warnings)]
        return [dataclasses.replace(verdict, blocks=said), *rest]

    def report(self) -> str:
        """The report, as a page of HTML."""
        return render(
            f"Evaluation of {self.name}", self.sections, simulated=self.scored.panel.simulated
        )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write metrics.json, report.html and the tables that `compare` reads."""
        page = self.report()
        with writing(Path(folder), EVALUATION, overwrite=overwrite) as path:
            write_json(path / HEADER, self.header)
            for name in _TABLES:
                with atomic(path / f"{name}.parquet") as scratch:
                    getattr(self, name).to_parquet(scratch, index=False)
            write_text(path / "report.html", page)
            write_json(path / "metrics.json", self.metrics)

    @property
    def header(self) -> dict[str, Any]:
        """What decided the figures, laid out like a run's config.json."""
        backtest = dataclasses.asdict(self.config.backtest)
        return {
            "config": {
                "task": "rank",
                "data": {
                    "horizon": self.scored.horizon,
                    "calendar": self.config.data.calendar,
                    "entry": self.scored.entry,
                },
                "backtest": backtest,
            },
            "data": {"simulated": self.scored.panel.simulated},
            "overlap": self.scored.overlap(),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        shown = self.table().filter(["ic", "ic_se", "rank_ic", "ic_next_open", "total_return"])
        return f"{self.name}{' (simulated)' * self.scored.panel.simulated}\n{shown.round(4)}"

    def _frame(self, name: str) -> pd.DataFrame:
        scored = self.scored
        return long_frame(scored.panel, scored.rows, scored.scores[name], scored.labels, "test")
