"""`jaxstock.audit`: change the data after a date, and check that nothing before it moves."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.api import run_report
from jaxstock.config import Config
from jaxstock.config.fields import override
from jaxstock.data.splits import PERIODS, Edges
from jaxstock.pipeline import probes
from jaxstock.pipeline.execution import plan
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.settings import configure
from jaxstock.report import audit as report
from jaxstock.report.terminal import show

# With one epoch there is no early stopping, so validation data may not move a network's weights.
_SHORT = {"seeds": 1, "train.epochs": 1, "train.steps": 4, "baselines": ()}


@dataclass(frozen=True, eq=False)
class Audit:
    """What an audit found.

    Attributes:
        checks: A row for each comparison: its `stage`; the last bar left as it was, `after`, and
            that bar's `split`; the `change` made to later bars; the names of what `moved`; and the
            walk-forward `fold`.
        warnings: What is suspect, or could not be checked.
    """

    checks: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def leaks(self) -> dict[str, tuple[str, ...]]:
        """The names of what looked ahead, by stage of the pipeline. The first is the cause."""
        names = {
            stage: self.checks["moved"][self.checks["stage"] == stage] for stage in report.STAGES
        }
        found = {stage: tuple(dict.fromkeys(sum(moved, ()))) for stage, moved in names.items()}
        return {stage: moved for stage, moved in found.items() if moved}

    @property
    def passed(self) -> bool:
        """Whether no look-ahead was found."""
        return not self.leaks

    def __repr__(self) -> str:
        return f"Audit(passed={self.passed}, {len(self.checks)} checks, leaks={self.leaks})"


def audit(
    prices: Any = None,
    model: Any = None,
    *,
    config: Config | str | os.PathLike[str] | None = None,
    quiet: bool = False,
    **fields: Any,
) -> Audit:
    """Look for look-ahead in features, fitted values and scores. The arguments are those of `fit`.

    Nothing is written, and no metric of the test period is computed.
    """
    short, panel = prepare(prices, override(configure(model, config, **fields), _SHORT))
    if not quiet:
        print(f"Auditing {run_report.title(short)}: {panel!r}", flush=True)
    warnings: list[str] = []
    checks = []
    for fold, edges in enumerate(plan(short, panel)):
        reference = probes.reference(short, panel, edges)
        warnings += probes.suspects(reference) if fold == 0 else ()
        checks += [
            (stage, panel.dates[row], _split_of(edges, row), change, tuple(names), fold)
            for row, change, (stage, names) in probes.checks(reference, panel, warnings.append)
        ]
        del reference
    frame = pd.DataFrame(checks, columns=["stage", "after", "split", "change", "moved", "fold"])
    result = Audit(frame, tuple(dict.fromkeys(warnings)))
    if not quiet:
        show(report.sections(frame, result.leaks, result.warnings))
    return result


def _split_of(edges: Edges, row: int) -> str:
    return PERIODS[int(np.searchsorted(edges[1:3].max(axis=1), row, side="right"))]
