"""`jaxstock.evaluate`: judge scores that were made elsewhere."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from jaxstock.config import BacktestConfig, DataConfig
from jaxstock.config.fields import checked, fill, options, override
from jaxstock.config.source import SourceConfig
from jaxstock.data import health, readers
from jaxstock.data.datasets import DATASETS
from jaxstock.errors import require_positive
from jaxstock.evaluation.diagnostics import shift_warnings
from jaxstock.evaluation.frames import align, to_alphalens, with_reversal
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.files import atomic, write_json, write_text
from jaxstock.pipeline.prices import load_panel, with_source
from jaxstock.pipeline.score_table import long_frame
from jaxstock.portfolio.trading import Backtests, trade_splits
from jaxstock.report import ranking
from jaxstock.report.blocks import Section, Text
from jaxstock.report.page import render
from jaxstock.report.terminal import announce
from jaxstock.runs.destination import check_free
from jaxstock.tasks.rank import measure

# Marks a folder as an evaluation, as config.json marks a run.
HEADER = "evaluation.json"


@dataclass(frozen=True)
class JudgedData(SourceConfig):
    """The prices that scores are judged against.

    Attributes:
        resample: Merge bars into coarser ones, such as 5min.
        horizon: Bars ahead that the scores predict.
        calendar: Count the horizon on the dates that all symbols share, or on each one's own bars.
    """

    resample: str | None = None
    horizon: int = 1
    calendar: Literal["shared", "own"] | None = None

    def __post_init__(self) -> None:
        require_positive(self, "data", "horizon")


@dataclass(frozen=True)
class ScoresFile:
    """How a file of scores is read, where that is not plain from the file.

    Attributes:
        columns: Which column is which, such as score=alpha symbol=ticker.
        date_format: The dates' strftime format.
        decimal: The decimal mark, "." or ",".
        encoding: The text's encoding, such as cp1252.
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
        metrics: {"test": {name: {metric: number}}}, where name is "model" or "reversal".
        warnings: Scores that were left out, and signs of a shift in their dates.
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
        """The same for the baseline, with a `name` column."""
        return self._frame("reversal").assign(name="reversal")

    @cached_property
    def returns(self) -> pd.Series:
        """The backtest's return on each bar after costs, as empyrical and pyfolio take it."""
        return self.backtests["model"].returns

    def to_alphalens(self) -> tuple[pd.Series, pd.DataFrame]:
        """The `factor` and `prices` of alphalens's `get_clean_factor_and_forward_returns`."""
        return to_alphalens(self.scored)

    @cached_property
    def sections(self) -> list[Section]:
        """The report's content."""
        panel = self.scored.panel
        verdict, *rest = ranking.sections(self.scored, self.backtests, self.metrics)
        said = [*verdict.blocks, *(Text(text, warning=True) for text in self.warnings)]
        found = dict.fromkeys([*panel.notes, *health.summary(panel, self.config.data.calendar)])
        data = Section("The data's warnings", [Text(text, warning=True) for text in found])
        return [dataclasses.replace(verdict, blocks=said), *rest, data]

    def report(self) -> str:
        """The HTML report."""
        return render(
            f"Evaluation of {self.name}", self.sections, simulated=self.scored.panel.simulated
        )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write metrics.json, report.html and the tables that `compare` reads."""
        path = Path(folder)
        check_free(path, HEADER, overwrite)
        page = self.report()
        (path / "metrics.json").unlink(missing_ok=True)
        write_json(path / HEADER, self.header)
        for name in ("predictions", "baselines"):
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
                "data": {"horizon": self.scored.horizon, "calendar": self.config.data.calendar},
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


def evaluate(
    scores: Any,
    prices: Any = None,
    *,
    horizon: int | None = None,
    reading: ScoresFile | Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **fields: Any,
) -> Evaluation:
    """Judge any scores as a ranking run's are judged. All of them count as the test split.

    Args:
        scores: A file or frame of date, symbol and score: long, wide, or indexed as in Qlib. A
            score's date is the last bar that it saw, not the bar that it predicts.
        prices: Anything that `read_prices` takes, or a data set's name.
        horizon: Bars ahead that the scores predict. By default 1.
        reading: How to read the scores, such as `{"columns": {"score": "alpha"}}`.
        out: The folder to write. Without one, nothing is written; see `Evaluation.save`.
        overwrite: Replace an evaluation that is in `out`.
        quiet: Print nothing.
        fields: Such as `backtest={"top_k": 20}` or `data={"groups": "sectors.csv"}`.
    """
    if out is not None:
        check_free(Path(out), HEADER, overwrite)
    settings = checked(override(Settings(), fields | {"scores": reading or {}}))
    if horizon is not None:
        settings = override(settings, {"data.horizon": horizon})
    frame = readers.read_scores(scores, **options(settings.scores))
    data, in_memory = with_source(DataConfig(**options(settings.data)), prices)
    panel = load_panel(data, in_memory)
    settings = fill(settings, {"data.calendar": _usual_calendar(data)})
    scored, notes = align(frame, panel, settings.data.horizon, settings.data.calendar)
    scored = with_reversal(scored)
    backtests = trade_splits({"test": scored}, settings.backtest)["test"]
    name = Path(scores).name if isinstance(scores, str | os.PathLike) else "your scores"
    result = Evaluation(
        name=name,
        config=settings,
        scored=scored,
        metrics={"test": measure(scored, backtests, settings.backtest)},
        backtests=backtests,
        warnings=(*shift_warnings(scored), *notes, *frame.attrs["notes"]),
    )
    if out is not None:
        result.save(out, overwrite=overwrite)
    if not quiet:
        announce(result.sections, out)
    return result


def _usual_calendar(data: DataConfig) -> str:
    """That of the named data set, as in a run."""
    named = data.name and not (data.path or data.tickers)
    return str((DATASETS[str(data.name)].defaults if named else {}).get("data.calendar", "shared"))
