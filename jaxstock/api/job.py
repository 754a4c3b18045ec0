"""What `fit` and `update` share: saying what is going on, and making a Run of an outcome."""

import functools
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock import memory
from jaxstock.api import run_report
from jaxstock.api.run import Run
from jaxstock.config import Resolved
from jaxstock.data import features, health
from jaxstock.data.inputs import clusters
from jaxstock.data.inputs.preparation import Preparation
from jaxstock.data.panel import Panel
from jaxstock.evaluation.scored import Scored
from jaxstock.models.registry import registered_name
from jaxstock.pipeline.execution import Outcome
from jaxstock.pipeline.fitters import OnEpoch, unheard
from jaxstock.pipeline.score_table import long_frame
from jaxstock.pipeline.settings import has_network, models_of
from jaxstock.progress import stage
from jaxstock.report import progress
from jaxstock.report.blocks import Section
from jaxstock.report.page import render
from jaxstock.report.terminal import show
from jaxstock.runs import folder_format, own_code, trust
from jaxstock.tasks import get_task

# The fewest bars that are kept with a run, beyond its window.
_RECENT_BARS = 450

Sections = Callable[[], list[Section]]


@dataclass(frozen=True, eq=False)
class Job:
    """A run in the making.

    Attributes:
        remarks: Warnings about its settings.
        clocks: The time, and the processor time, at which it began.
        about: Further entries for its provenance.
    """

    config: Resolved
    panel: Panel
    remarks: tuple[str, ...]
    quiet: bool
    clocks: tuple[float, float]
    about: Mapping[str, Any] = field(default_factory=dict)

    @functools.cached_property
    @stage("Checking the prices", minor=True)
    def warnings(self) -> tuple[str, ...]:
        found = health.summary(self.panel, self.config.data.calendar)
        return (*self.remarks, *self.panel.notes, *found)

    @functools.cached_property
    def recent(self) -> Panel:
        """The bars that scoring the newest one needs. A user's own code may need them all."""
        config, panel = self.config, self.panel
        estimators = [model for model in models_of(config) if not has_network(model)]
        if any(map(callable, config.data.features)) or not all(map(registered_name, estimators)):
            return panel
        reach = features.reach(config.data.features) + clusters.REACH * (panel.members is not None)
        bars = max(_RECENT_BARS, reach) + config.data.window
        # So many of each symbol that still trades, within reason for a thin one.
        counts = panel.present[::-1, panel.present[-1]].cumsum(axis=0)
        enough = (counts >= np.minimum(counts[-1], bars)).all(axis=1)
        return panel.take(slice(-int(np.clip(enough.argmax() + 1, bars, 6 * bars)), None))

    @functools.cached_property
    @stage("Checking the prices", minor=True)
    def provenance(self) -> dict[str, Any]:
        found = folder_format.provenance_of(self.panel) | dict(self.about)
        if own_code.uses_own_code(self.config):
            found["own_code"] = own_code.signature(self.config, self.recent)
        return found

    def begin(self, place: Path) -> None:
        """Write what `--resume` needs."""
        trust.note_as_own(folder_format.write_header(place, self.config.stored, self.provenance))

    def announce(self, preparation: Preparation) -> None:
        if display := progress.display():
            display.under_way()
        if not self.quiet:
            show([run_report.set_up(self.config, self.panel, preparation, self.warnings)])

    @property
    def on_epoch(self) -> OnEpoch:
        if (display := progress.display()) is None:
            return unheard
        config = self.config
        return functools.partial(
            display.epoch,
            epochs=config.train.epochs,
            quality=get_task(config.task).quality_name,
            folds=config.walk.folds > 1,
        )

    @stage("Collecting the results", minor=True)
    def finish(
        self, outcome: Outcome, folder: Path | None, resumed: bool = False
    ) -> tuple[Run, Sections]:
        """The run, and its report's content, which is made when it is first asked for."""
        config, panel = self.config, self.panel
        spent = {
            "seconds": time.monotonic() - self.clocks[0],
            "cpu_seconds": time.process_time() - self.clocks[1],
            "resumed": resumed,
        }
        sections = functools.cache(
            lambda: run_report.sections(config, panel, outcome, self.warnings)
        )
        if folder or not self.quiet:  # Now, so that its scratch space is free again for the tables.
            with stage("Writing the report"):
                sections()
        memory.give_back()
        traded = {
            k: by_name["model"] for k, by_name in outcome.backtests.items() if "model" in by_name
        }
        found = {"time": spent, "health": list(self.warnings)}
        found |= {"chosen": dict(traded["test"].chosen)} if "test" in traded else {}
        baselines = [name for name in outcome.scored["test"].scores if name != "model"]
        run = Run(
            config=config.stored,
            provenance=self.provenance | found,
            metrics=outcome.metrics,
            predictions=pd.concat(_parts(outcome.scored, "model"), ignore_index=True),
            baselines=pd.concat(
                [p.assign(name=name) for name in baselines for p in _parts(outcome.scored, name)],
                ignore_index=True,
            ),
            history=outcome.history,
            folds=outcome.folds,
            recent=self.recent,
            folder=folder,
            report=lambda: render(run_report.title(config), sections(), simulated=panel.simulated),
            **{name: folder_format.traded_table(name, traded) for name in folder_format.TRADED},
        )
        return run, sections

    @stage("Writing the report")
    def write(self, run: Run, place: Path) -> None:
        trust.note_as_own(folder_format.write(place, run, run.report()))

    def conclude(self, sections: Sections, folder: Path | None) -> None:
        if not self.quiet:
            show([section for section in sections() if section.brief])
            where = f" The report is {folder / 'report.html'}" if folder else ""
            print(f"\nDone in {time.monotonic() - self.clocks[0]:.0f} s.{where}")


def _parts(scored: Mapping[str, Scored], name: str) -> list[pd.DataFrame]:
    return [long_frame(s.panel, s.rows, s.scores[name], s.labels, k) for k, s in scored.items()]
