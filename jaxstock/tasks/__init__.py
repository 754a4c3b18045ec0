"""A task fixes the labels, the default loss, the metrics and the baselines."""

import dataclasses
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Bool, Int

from jaxstock.config import Resolved
from jaxstock.data.labels import label_reach
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, Labels
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.models.protocol import Estimator
from jaxstock.models.registry import registered_name
from jaxstock.portfolio.trading import Backtests
from jaxstock.report.blocks import Section

Rows = Int[np.ndarray, " samples"]
T = TypeVar("T")


@dataclass(frozen=True)
class Task:
    """Every function takes the resolved config.

    Attributes:
        defaults: Dotted config fields, for those that the user and the model left unset.
        losses: The values that `train.loss` may take.
        min_symbols: The fewest symbols that the task makes sense for.
        headline: The metrics that are also kept for each seed.
        baselines: The estimators that every result stands beside.
        label: The labels of every bar. A "score" target has the shape of a model's output.
        quality: One model's outputs and the labels, both at some bars, to the number that early
            stopping and tuning maximise. Labels outside the split are NaN.
        quality_name: What that number is, for the progress bar and the learning curve.
        combine: The outputs of one or more seeds, as of some bars, to scores in the user's units.
            NaN marks a stock without a score, in and out.
        measure: The metrics of the model and of every baseline given, with those of any backtests.
        sections: The task's part of the report, from the test split's scores and backtests, and
            every split's metrics.
        trade: The backtests of each split that is traded.
        align: One model's outputs, on a scale on which they can be averaged with another's.
        reach: Bars that the longest label looks ahead, which is what splits are purged by.
        eligible: Which symbols to keep, decided on the training period's bars, which it is given.
        check: Refuses, before training, a config that the panel cannot serve.
    """

    defaults: Mapping[str, Any]
    losses: tuple[str, ...]
    min_symbols: int
    headline: tuple[str, ...]
    baselines: Callable[[Resolved], Mapping[str, Estimator]]
    label: Callable[[Panel, Resolved], Labels]
    quality: Callable[[Arrays, Labels], float]
    quality_name: str
    combine: Callable[[Sequence[Arrays], Panel, Rows, Resolved], Arrays]
    measure: Callable[[Scored, Backtests, Resolved], Metrics]
    sections: Callable[[Scored, Backtests, Mapping[str, Metrics], Resolved], Sequence[Section]]
    trade: Callable[[Mapping[str, Scored], Resolved], Mapping[str, Backtests]] = (
        lambda scored, config: {}
    )
    align: Callable[[Arrays], Arrays] = lambda outputs: outputs
    reach: Callable[[Resolved], int] = lambda config: label_reach(
        config.data.horizon, config.data.entry
    )
    eligible: Callable[[Panel, Resolved], Bool[np.ndarray, " stocks"]] | None = None
    check: Callable[[Panel, Resolved], None] = lambda panel, config: None

    def report(
        self, scored: Scored, backtests: Backtests, metrics: Mapping[str, Metrics], config: Resolved
    ) -> Sequence[Section]:
        """`sections`, less the baseline that is the model itself, as ridge is in a run of ridge."""
        own = registered_name(config.model)
        # Persistence stays, since a forecast's errors are given as ratios to its error.
        if own is None or own == "persistence" or not _same_scores(scored, own):
            return self.sections(scored, backtests, metrics, config)

        def others(by_name: Mapping[str, T]) -> dict[str, T]:
            return {name: value for name, value in by_name.items() if name != own}

        return self.sections(
            dataclasses.replace(scored, scores=others(scored.scores)),
            others(backtests),
            {split: others(by_name) for split, by_name in metrics.items()},
            config,
        )


def _same_scores(scored: Scored, name: str) -> bool:
    return name in scored.scores and np.allclose(
        scored.scores[name]["score"],
        scored.scores["model"]["score"],
        rtol=1e-7,
        atol=1e-6,
        equal_nan=True,
    )


def get_task(name: str | None) -> Task:
    task: Task = pkgutil.resolve_name(f"{__name__}.{name}:TASK")
    return task
