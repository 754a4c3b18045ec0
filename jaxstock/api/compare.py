"""`jaxstock.compare`: runs side by side, on the samples that they share."""

import dataclasses
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from jaxstock.api.compare_returns import line_up_returns
from jaxstock.api.evaluation import HEADER, Evaluation
from jaxstock.config import BacktestConfig
from jaxstock.errors import JaxstockError, listing, unknown
from jaxstock.evaluation.comparison import Contest, line_up
from jaxstock.evaluation.scored import Metrics
from jaxstock.files import read_json, write_json, write_text
from jaxstock.pipeline.settings import model_title
from jaxstock.report import comparison
from jaxstock.report.blocks import Section
from jaxstock.report.page import render
from jaxstock.report.terminal import announce
from jaxstock.runs.config_json import encode
from jaxstock.runs.destination import Kind, check_free, writing
from jaxstock.runs.folder_format import Contents, read_header, traded_table

RESULT = "comparison.json"
_COMPARISON = Kind("results", RESULT, RESULT, ("report.html",))
# These need prices, which a run folder does not hold. They are taken over where they still apply.
_STORED = ("ic_next_open", "ic_next_close", "total_return", "sharpe", "max_drawdown", "turnover")
_STORED_RELATIVE = ("excess_return", "information_ratio")


@dataclass(frozen=True, eq=False)
class _Entry:
    """What a run or an evaluation brings. `header` is laid out like config.json."""

    name: str
    header: Mapping[str, Any]
    metrics: Mapping[str, Metrics]
    predictions: pd.DataFrame
    baselines: pd.DataFrame
    ledger: pd.DataFrame

    @property
    def label(self) -> tuple[int, str]:
        """The horizon and the entry of the return that its scores predict."""
        data = self.header["config"]["data"]
        return data["horizon"], data.get("entry") or "close"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `jaxstock.compare` found.

    Attributes:
        metrics: The figures, as `{split: {name: {metric: number}}}`. The metric `difference` is a
            row's IC, accuracy, MAE or mean return minus the first run's. `difference_se` is its
            standard error, and `difference_p` its p-value.
        sections: The report's content.
        simulated: Whether any of the runs was made on simulated prices.
    """

    metrics: Mapping[str, Metrics]
    sections: Sequence[Section]
    simulated: bool

    def table(self) -> pd.DataFrame:
        """The metrics, with a row for each run and then for each baseline."""
        (by_name,) = self.metrics.values()
        return pd.DataFrame(list(by_name.values()), list(by_name))

    def report(self) -> str:
        """The report, as a page of HTML."""
        return render("Comparison of runs", self.sections, simulated=self.simulated)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write comparison.json and report.html to a folder."""
        page = self.report()
        with writing(Path(folder), _COMPARISON, overwrite=overwrite) as path:
            write_text(path / "report.html", page)
            write_json(path / RESULT, self.metrics)

    def __repr__(self) -> str:
        (by_name,) = self.metrics.values()
        shown = self.table().filter(comparison.shown(by_name)).round(4)
        return f"Comparison of runs{' (simulated)' * self.simulated}\n{shown}"


def compare(
    *runs: Any,
    split: str = "test",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    by: Literal["scores", "returns"] | None = None,
) -> Comparison:
    """Test whether one run is really better than another, on the dates that they share.

    Args:
        runs: Runs or evaluations of one task, as objects or as folders.
        split: The period to compare them on. Use "valid" instead of "test" to choose among them.
        out: The folder to write. Without one, nothing is written; see `Comparison.save`.
        overwrite: Replace a comparison that is in `out`.
        quiet: Print nothing.
        by: Compare the "scores", by their IC, accuracy or error, or the "returns" of the backtests
            after costs. By default the scores are compared, unless the runs predict different
            things because their horizons or entries differ.
    """
    if split not in ("valid", "test"):
        raise unknown("split", split, ("valid", "test"))
    if by not in (None, "scores", "returns"):
        raise unknown("--by", str(by), ("scores", "returns"))
    if not runs:
        raise JaxstockError("Name the runs to compare, such as: jaxstock compare runs/a runs/b")
    if out is not None:
        check_free(Path(out), _COMPARISON, overwrite=overwrite)
    entries = _named([_entry(run, split) for run in runs])
    task = _agreed(entries, "task", lambda config: config["task"])
    unlike = len({entry.label for entry in entries.values()}) > 1
    if by == "returns" or (by is None and unlike and task != "direction"):
        contest, metrics, warnings = _by_returns(entries, task, split, unlike and by is None)
    else:
        contest, metrics, warnings = _by_scores(entries, task, split)
    simulated = any(entry.header["data"]["simulated"] for entry in entries.values())
    warnings += ["These results are on simulated prices."] * simulated + _cautions(entries)
    sections = comparison.sections(contest, metrics, split, warnings)
    result = Comparison({split: metrics}, sections, simulated)
    if out is not None:
        result.save(out, overwrite=overwrite)
    if not quiet:
        announce(sections, out)
    return result


def _by_scores(
    entries: Mapping[str, _Entry], task: str, split: str
) -> tuple[Contest, Metrics, list[str]]:
    horizon = _agreed(entries, "horizon", lambda config: config["data"]["horizon"])
    _agreed(entries, "entry", lambda config: config["data"].get("entry") or "close")
    baselines: dict[str, pd.DataFrame] = {}
    for entry in entries.values():
        for name, frame in entry.baselines.groupby("name", sort=False):
            baselines.setdefault(f"{name} (baseline)", frame)
    predictions = {name: entry.predictions for name, entry in entries.items()}
    # The shared dates are no denser than the sparsest scores, whose labels overlap the least.
    overlap = min(entry.header.get("overlap", horizon) for entry in entries.values())
    contest, warnings = line_up(predictions, baselines, task, overlap)
    metrics = contest.metrics()
    if task == "rank" and not warnings and _stored_figures_apply(entries, contest):
        metrics = _with_stored(metrics, entries, split)
    return contest, metrics, warnings


def _by_returns(
    entries: Mapping[str, _Entry], task: str, split: str, unasked: bool
) -> tuple[Contest, Metrics, list[str]]:
    for name, entry in entries.items():
        if entry.ledger.empty:
            remedy = "Run jaxstock evaluate RUN --out DIR, and compare DIR in its place."
            raise JaxstockError(
                "The runs differ in horizon or entry, so only their returns can be compared. "
                * unasked
                + f"{name} has stored no backtest returns for the {split} split. "
                + remedy * (task != "forecast" and split == "test")
            )
    first, *rest = map(_rules, entries.values())
    ledgers = {name: entry.ledger for name, entry in entries.items()}
    contest = line_up_returns(ledgers, first["bars_per_year"])
    labels = " while ".join(
        f"{name} predicts {entry.label[0]} bar(s) from the {entry.label[1].replace('_', ' ')}"
        for name, entry in entries.items()
    )
    warnings = [f"The runs are compared by their returns, since {labels}."] * unasked
    if differing := [key for key in first if any(own.get(key) != first[key] for own in rest)]:
        flags = listing(f"--backtest.{key.replace('_', '-')}" for key in differing)
        warnings.append(f"Each run is traded by its own rules, and these differ: {flags}.")
    prices = {entry.header["data"].get("fingerprint") for entry in entries.values()} - {None}
    if len(prices) > 1:
        warnings.append("The runs were not made from the same prices and universe.")
    return contest, contest.metrics(), warnings


def _entry(run: Any, split: str) -> _Entry:
    source: Any = run
    if isinstance(run, str | os.PathLike):
        source = _read(Path(run))
        name, header = source.name, source.header
    elif isinstance(run, Evaluation):
        name, header = run.name, run.header
    elif isinstance(run, Contents):
        folder = getattr(run, "folder", None)
        name = folder.name if folder else model_title(run.config.model)
        header = {"config": encode(run.config), **run.provenance}
    else:
        kind = type(run).__name__
        raise JaxstockError(f"compare takes runs or their folders, one by one, not a {kind}.")
    tables = (source.predictions, source.baselines, source.ledger)
    predictions, baselines, ledger = (frame[frame["split"] == split] for frame in tables)
    if predictions.empty:
        raise JaxstockError(f"{name} has no scores in the {split} split.")
    return _Entry(name, header, source.metrics, predictions, baselines, ledger)


def _read(folder: Path) -> _Entry:
    """Read the plain files only: opening a run's model would import jax, or the user's code."""
    header = None if (folder / HEADER).exists() else read_header(folder)
    if not (folder / "metrics.json").exists():
        raise JaxstockError(f"The run in {folder} has not finished, so it cannot be compared.")
    ledger = folder / "ledger.parquet"
    try:
        return _Entry(
            folder.resolve().name,
            header or read_json(folder / HEADER),
            read_json(folder / "metrics.json"),
            pd.read_parquet(folder / "predictions.parquet"),
            pd.read_parquet(folder / "baselines.parquet"),
            pd.read_parquet(ledger) if ledger.exists() else traded_table("ledger", {}),
        )
    except (OSError, ValueError) as error:
        raise JaxstockError(f"The run in {folder} is damaged: {error}") from error


def _named(entries: Sequence[_Entry]) -> dict[str, _Entry]:
    """Runs of one name are numbered in the order given."""
    counts = Counter(entry.name for entry in entries)
    return {
        entry.name + f" #{place}" * (counts[entry.name] > 1): entry
        for place, entry in enumerate(entries, 1)
    }


def _agreed(entries: Mapping[str, _Entry], what: str, of: Callable[[Any], Any]) -> Any:
    values = {name: of(entry.header["config"]) for name, entry in entries.items()}
    if len(set(values.values())) > 1:
        each = ", ".join(f"{name} has {value}" for name, value in values.items())
        raise JaxstockError(f"These runs differ in {what}: {each}. Compare runs of one {what}.")
    return next(iter(values.values()))


def _stored_figures_apply(entries: Mapping[str, _Entry], contest: Contest) -> bool:
    """Whether the runs share all of their samples, and traded them by the same rules."""
    shared = pd.notna(contest.scored.scores[contest.runs[0]]["score"]).sum()
    rules = [_rules(entry) for entry in entries.values()]
    whole = all(len(entry.predictions) == shared for entry in entries.values())
    return whole and all(own == rules[0] for own in rules)


def _rules(entry: _Entry) -> dict[str, Any]:
    """Its backtest's settings. A field that an earlier release lacked has its default."""
    # An evaluation's header is read with its nulls as NaN, which equals nothing.
    stored = entry.header["config"]["backtest"]
    known = {name: None if pd.isna(value) else value for name, value in stored.items()}
    return dataclasses.asdict(BacktestConfig()) | known


def _with_stored(metrics: Metrics, entries: Mapping[str, _Entry], split: str) -> Metrics:
    stored: Metrics = {}
    for run, entry in entries.items():
        for name, figures in entry.metrics[split].items():
            kept = {key: figures[key] for key in _STORED + _STORED_RELATIVE if key in figures}
            stored.setdefault(run if name == "model" else f"{name} (baseline)", kept)
    return {name: figures | stored.get(name, {}) for name, figures in metrics.items()}


def _cautions(entries: Mapping[str, _Entry]) -> list[str]:
    """What each run's own report warned of, and a comparison must not hide."""
    found = []
    for name, entry in entries.items():
        found += [f"{name}: {text}" for text in entry.header.get("warnings", ())]
        if "published_leaky" in (entry.header["config"]["data"].get("features") or ()):
            found.append(f"{name}: Its features see the future, so its result is not real.")
    return found
