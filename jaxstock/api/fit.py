"""`jaxstock.fit`: train, judge, and write the run folder."""

import contextlib
import os
import time
from pathlib import Path
from typing import Any

from jaxstock import memory
from jaxstock.api.job import Job
from jaxstock.api.run import Run
from jaxstock.config import Config, HostsConfig
from jaxstock.data.inputs.preparation import Preparation
from jaxstock.errors import JaxstockError
from jaxstock.pipeline.execution import execute
from jaxstock.pipeline.ignored import ignored
from jaxstock.pipeline.prices import files_read, prepare
from jaxstock.pipeline.processes import join
from jaxstock.pipeline.settings import configure
from jaxstock.report import progress
from jaxstock.runs import destination, folder_format, resuming
from jaxstock.runs.folder_format import RUN


@memory.explained()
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
        prices: Anything that `read_prices` takes, or a data set's name. By default the prices
            that the config names are used.
        model: A name from `jaxstock list`, a model with its options, or your own Flax module.
        config: A Config, a config file, or the name of a config from `jaxstock list`.
        out: The run folder to write. Without one, nothing is written; see `Run.save`.
        resume: Continue from the checkpoints in `out`.
        overwrite: Replace a run that is in `out`, once the new one has finished.
        quiet: Print nothing.
        hosts: How to find the other processes of a run on several machines. Each makes this call.
        fields: Config fields, such as `trade=True`, `seeds=5` or `data={"horizon": 5}`.
    """
    folder = Path(out).absolute() if out is not None else None
    if resume and not folder:
        raise JaxstockError("resume=True needs `out`, the folder of the run to go on with.")
    config = configure(model, config, **fields)
    with (
        join(hosts or HostsConfig(), config) as team,
        progress.shown(quiet := quiet or not team.first),
        contextlib.ExitStack() as stack,
    ):
        if folder:
            team.on_first(lambda: destination.check_free(folder, RUN, resume, overwrite))
        job = _job(prices, config, quiet)
        team.require_same([resuming.identity(job.config.stored), job.provenance["data"]])
        resumed = bool(resume and folder and (folder / RUN.marker).exists())
        place = folder and Path(team.on_first(lambda: _open(stack, folder, job, resume, overwrite)))

        def start(preparation: Preparation) -> None:
            if place:
                team.on_first(lambda: job.begin(place))
            job.announce(preparation)

        def checkpoints(fold: int) -> Path | None:
            return place and folder_format.fold_folder(place, fold)

        outcome = execute(job.config, job.panel, checkpoints, job.on_epoch, start, team.hosts)
        run, sections = job.finish(outcome, folder, resumed)
        if place:
            team.on_first(lambda: job.write(run, place))
            team.on_first(stack.close)
        job.conclude(sections, folder)
    return run


def _job(prices: Any, given: Config, quiet: bool) -> Job:
    clocks = (time.monotonic(), time.process_time())
    config, panel = prepare(prices, given)
    return Job(config, panel, tuple(ignored(given, config, panel)), quiet, clocks)


def _open(
    stack: contextlib.ExitStack, folder: Path, job: Job, resume: bool, overwrite: bool
) -> str:
    """Lock the folder until the stack closes, and give the place to write to."""
    config = job.config.stored
    destination.refuse_inputs(folder, files_read(config.data, config.backtest.benchmark), RUN)

    def is_wanted(staging: Path) -> bool:
        return not resuming.differences(staging, config)

    place = stack.enter_context(folder_format.writing(folder, resume, overwrite, is_wanted))
    if resume and (place / RUN.marker).exists():
        resuming.check(place, config, job.provenance)
    return str(place)
