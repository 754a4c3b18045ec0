"""`jaxstock.fit`: train, judge, and write the run folder."""

import functools
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.api import run_report
from jaxstock.api.run import Run
from jaxstock.config import Config, HostsConfig
from jaxstock.data import health
from jaxstock.data.inputs.preparation import Preparation
from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError
from jaxstock.evaluation.scored import Scored
from jaxstock.pipeline.execution import execute
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.processes import Team, join
from jaxstock.pipeline.score_table import long_frame
from jaxstock.pipeline.settings import configure
from jaxstock.report.page import render
from jaxstock.report.progress import epoch_progress
from jaxstock.report.terminal import show
from jaxstock.runs import folder_format
from jaxstock.tasks import get_task

# Bars kept with a run beyond its window: well over what the slowest built-in feature looks back.
_RECENT_BARS = 450


def fit(
    prices: Any = None,
    model: Any = None,
    *,
    config: Config | str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    hosts: HostsConfig | None = None,
    **fields: Any,
) -> Run:
    """Train a model and judge it beside its baselines.

    Args:
        prices: Anything that `read_prices` takes, or a data set's name. By default, the config's.
        model: A name from `jaxstock list`, a model with its options, or your own Flax module.
        config: A Config, a config file, or the name of a shipped one.
        out: The run folder to write. Without one, nothing is written; see `Run.save`.
        resume: Go on from the checkpoints in `out`.
        overwrite: Replace a run that is in `out`.
        quiet: Print nothing.
        hosts: For a run over several processes, each of which makes this same call.
        fields: Config fields, such as `seeds=5`, `data={"horizon": 5}` or `train={"epochs": 10}`.
    """
    folder = Path(out).absolute() if out is not None else None
    if resume and not folder:
        raise JaxstockError("resume=True needs `out`, the folder of the run to go on with.")
    config = configure(model, config, **fields)
    with join(hosts or HostsConfig(), config) as team:
        if folder:
            team.on_first(lambda: folder_format.check_free(folder, resume, overwrite))
        return _fit(prices, config, folder, resume, quiet or not team.first, team)


def _fit(
    prices: Any, given: Config, folder: Path | None, resume: bool, quiet: bool, team: Team
) -> Run:
    started, used = time.monotonic(), time.process_time()
    resumed = bool(resume and folder and (folder / "config.json").exists())
    config, panel = prepare(prices, given)
    provenance = folder_format.provenance_of(panel)
    team.require_same([folder_format.identity(config.stored), provenance["data"]])
    warnings = (*panel.notes, *health.summary(panel, config.data.calendar))

    def start(preparation: Preparation) -> None:
        if folder:
            team.on_first(lambda: folder_format.begin(folder, config.stored, provenance, resume))
        if not quiet:
            show([run_report.set_up(config, panel, preparation, warnings)])

    quality = get_task(config.task).quality_name
    with epoch_progress(config.train.epochs, quality, config.walk.folds > 1) as progress:
        outcome = execute(
            config,
            panel,
            lambda fold: folder and folder_format.fold_folder(folder, fold),
            (lambda _: None) if quiet else progress,
            start,
        )

    spent = {"seconds": time.monotonic() - started, "cpu_seconds": time.process_time() - used}
    sections = functools.cache(lambda: run_report.sections(config, panel, outcome, warnings))
    baselines = [name for name in outcome.scored["test"].scores if name != "model"]
    run = Run(
        config=config.stored,
        provenance=provenance | {"time": spent | {"resumed": resumed}},
        metrics=outcome.metrics,
        predictions=_frame(outcome.scored, "model"),
        baselines=pd.concat(
            [_frame(outcome.scored, name).assign(name=name) for name in baselines],
            ignore_index=True,
        ),
        history=outcome.history,
        folds=outcome.folds,
        recent=_recent(panel, _RECENT_BARS + config.data.window),
        folder=folder,
        report=lambda: render(run_report.title(config), sections(), simulated=panel.simulated),
    )
    if folder:
        team.on_first(lambda: folder_format.write(folder, run, run.report()))
    if not quiet:
        show([section for section in sections() if section.brief])
        where = f" The report is {folder / 'report.html'}" if folder else ""
        print(f"\nDone in {time.monotonic() - started:.0f} s.{where}")
    return run


def _recent(panel: Panel, bars: int) -> Panel:
    """The last bars: so many of each symbol that still trades, within reason for a thin one."""
    counts = panel.present[::-1, panel.present[-1]].cumsum(axis=0)
    enough = (counts >= np.minimum(counts[-1], bars)).all(axis=1)
    return panel.take(slice(-int(np.clip(enough.argmax() + 1, bars, 6 * bars)), None))


def _frame(scored: Mapping[str, Scored], name: str) -> pd.DataFrame:
    parts = [long_frame(s.panel, s.rows, s.scores[name], s.labels, k) for k, s in scored.items()]
    return pd.concat(parts, ignore_index=True)
