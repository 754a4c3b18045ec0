"""`jaxstock.update`: train a run's model again, on the data as it has grown."""

import contextlib
import dataclasses
import os
import time
from pathlib import Path
from typing import Any

from jaxstock import memory
from jaxstock.api.job import Job
from jaxstock.api.predict import check_bar_size
from jaxstock.api.run import Run, load, with_own_code
from jaxstock.config import Config, Resolved, SplitConfig
from jaxstock.config.fields import override
from jaxstock.data.panel import Panel, stamp
from jaxstock.errors import JaxstockError, listing
from jaxstock.pipeline.prices import files_read, names_a_source, prepare, without_source
from jaxstock.pipeline.settings import resolve
from jaxstock.pipeline.updating import Record, extend
from jaxstock.report import progress
from jaxstock.runs import folder_format
from jaxstock.runs.destination import check_free, refuse_inputs
from jaxstock.runs.folder_format import RUN


@memory.explained()
def update(
    run: Run | str | os.PathLike[str],
    prices: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **reading: Any,
) -> Run:
    """Train a run's model again with the same settings, on prices that have grown.

    The new run keeps the old one's test scores. The bars that came since are added to them, each
    scored by the newest model that had not seen it.

    Args:
        run: A run, or its folder. It is left as it is.
        prices: The whole history with the new bars. By default the run's own source, read anew.
        out: The folder to write. Without one, nothing is written.
        overwrite: Replace a run that is in `out`, once the new one has finished.
        quiet: Print nothing.
        reading: Options for reading the prices, such as `groups` or `universe`.
    """
    clocks = (time.monotonic(), time.process_time())
    old = run if isinstance(run, Run) else load(run)
    folder = Path(out).absolute() if out is not None else None
    given = _recipe(old, prices, reading)
    if folder:
        inputs = files_read(given.data, old.folder and old.folder / RUN.marker)
        refuse_inputs(folder, inputs, RUN)
        check_free(folder, dataclasses.replace(RUN, progress=None), overwrite=overwrite)
    with progress.shown(quiet):
        return _updated(old, *prepare(prices, given), folder, overwrite, quiet, clocks)


def _updated(
    old: Run,
    config: Resolved,
    panel: Panel,
    folder: Path | None,
    overwrite: bool,
    quiet: bool,
    clocks: tuple[float, float],
) -> Run:
    remarks = _compare(old, panel)
    split = dataclasses.replace(old.config.split, end=stamp(panel.dates[-1]))
    config = resolve(dataclasses.replace(config.stored, split=split))
    updates = [*old.provenance.get("updates", ()), stamp(panel.dates[-1])]
    job = Job(config, panel, remarks, quiet, clocks, {"updates": updates})
    baselines = {str(name): rows for name, rows in old.baselines.groupby("name", sort=False)}
    record = Record(old.folds, {"model": old.predictions} | baselines, old.history)
    writing = folder_format.writing(folder, overwrite=overwrite) if folder else None
    with writing or contextlib.nullcontext() as place:
        outcome = extend(config, panel, record, job.on_epoch, job.announce)
        new, sections = job.finish(outcome, folder)
        if place:
            job.write(new, place)
    job.conclude(sections, folder)
    if not quiet:
        print(f"The model has now learnt from bars up to {updates[-1]}.")
    return new


def _recipe(run: Run, prices: Any, reading: dict[str, Any]) -> Config:
    """The run's config, for the new prices and up to their last bar."""
    config = with_own_code(run)
    data, changes = config.data, {f"data.{key}": value for key, value in reading.items()}
    if prices is not None or names_a_source(reading):
        config = dataclasses.replace(config, data=without_source(data))
    elif not (data.name or data.path or data.tickers):
        raise JaxstockError(
            "This run was fitted on prices in memory. Pass them again, as they are now."
        )
    if config.split.bars:
        raise JaxstockError(
            "This run's periods are counted back from the last bar (--split.bars), so they would "
            "move with new bars. Train it anew with jaxstock run."
        )
    # Left open, it would be filled with a data set's own end.
    return override(config, changes | {"split": SplitConfig(shares=(1, 1, 1), end="2261-01-01")})


def _compare(run: Run, panel: Panel) -> tuple[str, ...]:
    """Refuse prices that do not go on from the run's, and say what else is amiss."""
    check_bar_size(panel, run.recent)
    last, scored = run.recent.dates[-1], run.predictions
    if panel.dates[-1] < last or not scored["date"].isin(panel.dates).all():
        raise JaxstockError(
            f"These prices, from {stamp(panel.dates[0])} to {stamp(panel.dates[-1])}, lack bars "
            f"that the run had, up to {stamp(last)}. Give the whole history with the new bars."
        )
    if absent := sorted(set(scored["symbol"]) - set(panel.symbols)):
        raise JaxstockError(
            f"The run scored {listing(absent)}, which these prices lack. Keep delisted symbols in "
            "the data: without them the earlier record would be one of survivors."
        )
    return (f"There is no bar after {stamp(last)}, where the run's data ended.",) * (
        panel.dates[-1] == last
    )
