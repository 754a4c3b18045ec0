"""`jaxstock.audit`: change the data after a date, and check that nothing before it moves."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.api import run_report
from jaxstock.config import Config, Resolved
from jaxstock.config.fields import override
from jaxstock.data.features import compute
from jaxstock.data.inputs.preparation import Preparation, make_inputs
from jaxstock.data.labels import forward_returns
from jaxstock.data.panel import Panel, stamp
from jaxstock.data.samples import Arrays, Inputs, Samples, blank
from jaxstock.data.splits import PERIODS, Edges
from jaxstock.evaluation import lookahead
from jaxstock.models.ensemble import Ensemble
from jaxstock.models.protocol import Estimator, State
from jaxstock.pipeline import folds
from jaxstock.pipeline.execution import plan
from jaxstock.pipeline.fitters import score
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.settings import configure
from jaxstock.report import audit as report
from jaxstock.report.terminal import show

# With one epoch there is no early stopping, so validation data may not move a network's weights.
_SHORT = {"seeds": 1, "train.epochs": 1, "train.steps": 4}
_SCORED_BARS = 4  # On each side of a cut.
_SUSPECT_CORRELATION = 0.5
_CHANGES = {"altered": lookahead.altered, "cut": lookahead.cut}

# The stage, and the names of what moved in it.
Found = tuple[str, list[str]]


@dataclass(frozen=True, eq=False)
class Audit:
    """What an audit found.

    Attributes:
        checks: A row for each comparison: its `stage`; the last bar left as it was, `after`, and
            that bar's `split`; the `change` made to later bars; and the names of what `moved`.
        warnings: What is suspect, or could not be checked.
    """

    checks: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def leaks(self) -> dict[str, tuple[str, ...]]:
        """What moved, by stage, in the pipeline's order. The first stage is the cause."""
        names = {
            stage: self.checks["moved"][self.checks["stage"] == stage] for stage in report.STAGES
        }
        found = {stage: tuple(dict.fromkeys(sum(moved, ()))) for stage, moved in names.items()}
        return {stage: moved for stage, moved in found.items() if moved}

    @property
    def passed(self) -> bool:
        return not self.leaks

    def __repr__(self) -> str:
        return f"Audit(passed={self.passed}, {len(self.checks)} checks, leaks={self.leaks})"


@dataclass(frozen=True, eq=False)
class _Reference:
    """The pipeline's results on the unchanged data. `final` is `chosen` after any refit."""

    config: Resolved
    edges: Edges
    preparation: Preparation
    labels: Arrays
    chosen: State
    final: State
    features: Arrays
    inputs: Inputs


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
    reference = _reference(short, panel)
    warnings = list(_suspects(reference))
    checks = [
        (stage, panel.dates[row], _split_of(reference.edges, row), change, tuple(names))
        for row, change, (stage, names) in _checks(reference, panel, warnings.append)
    ]
    frame = pd.DataFrame(checks, columns=["stage", "after", "split", "change", "moved"])
    result = Audit(frame, tuple(dict.fromkeys(warnings)))
    if not quiet:
        show(report.sections(frame, result.leaks, result.warnings))
    return result


def _reference(config: Resolved, panel: Panel) -> _Reference:
    edges = plan(config, panel)[0]
    preparation, samples = folds.make_samples(config, panel, edges)
    states, labels = _fit(config, samples, refit=True), _training_labels(samples)
    del samples
    features, inputs = _inputs(config, panel, preparation)
    return _Reference(config, edges, preparation, labels, *states, features, inputs)


def _checks(
    reference: _Reference, panel: Panel, warn: Callable[[str], None]
) -> Iterator[tuple[int, str, Found]]:
    """Each comparison's cut, change and result."""
    first, valid, test, end = reference.edges.max(axis=1).tolist()
    first = max(first, min(reference.inputs.window, valid - 1))
    # The steps of 1 and 2 put the cuts on different weekdays, where a weekly mean would hide.
    middles = ((first + valid) // 2, (valid + test) // 2 - 1, (test + end) // 2 - 2)
    bounded = np.clip(middles, (first, valid, test), (valid - 1, test - 1, end - 2)).tolist()
    for row in sorted({*bounded, valid - 1, test - 1, *_within_gap(panel, first)}):
        for change, apply in _CHANGES.items():
            yield from ((row, change, f) for f in _as_of(reference, apply(panel, row), row))
    # Fitting again comes last, in case a user's model keeps what it learns in itself.
    for row, change in ((valid - 1, "altered"), (test - 1, "altered"), (test - 1, "cut")):
        changed = _CHANGES[change](panel, row)
        # An estimator and an ensemble make choices on validation data, and a refit learns from it.
        chooses = isinstance(reference.config.model, Estimator | Ensemble)
        preparation, samples = folds.make_samples(reference.config, changed, reference.edges)
        found = list(_prepared(reference, preparation, samples))
        if change == "altered" and (row >= valid or not chooses):
            found += _weights(reference, samples, row >= valid, warn)
        yield from ((row, change, one) for one in found)


def _as_of(reference: _Reference, changed: Panel, row: int) -> Iterator[Found]:
    """Compare what is computed bar by bar, up to `row`, with the fitted values held fixed."""
    config, past = reference.config, slice(row + 1)
    features, inputs = _inputs(config, changed, reference.preparation)
    before, after = (
        {name: v[past] for name, v in f.items()} for f in (reference.features, features)
    )
    yield "features", lookahead.differing(before, after)
    yield "model inputs", lookahead.differing(_named(reference.inputs, past), _named(inputs, past))
    # Later bars are scored in the same call, so that samples that see each other show.
    rows = np.arange(max(row - _SCORED_BARS + 1, 0), row + _SCORED_BARS + 1)
    scores = (
        score(folds.fitter_of(config), (reference.final,), given, rows[rows < len(given.live)])[0]
        for given in (reference.inputs, inputs)
    )
    before, after = ({name: v[: (rows <= row).sum()] for name, v in s.items()} for s in scores)
    yield "scores", lookahead.differing(before, after)


def _prepared(reference: _Reference, preparation: Preparation, samples: Samples) -> Iterator[Found]:
    """Compare what is fitted on the changed data ahead of any model."""
    yield "training labels", lookahead.differing(reference.labels, _training_labels(samples))
    yield (
        "fitted scalers and groups",
        lookahead.differing(_fitted(reference.preparation), _fitted(preparation)),
    )


def _weights(
    reference: _Reference, samples: Samples, refit: bool, warn: Callable[[str], None]
) -> Iterator[Found]:
    """Fit the model on the changed data, and compare its state."""
    state = _fit(reference.config, samples, refit)[1]
    moved = lookahead.differing(reference.final if refit else reference.chosen, state)
    if moved and lookahead.differing(state, _fit(reference.config, samples, refit)[1]):
        warn("The model's fit differs from run to run, so its weights were not checked. Seed it.")
    else:
        yield "fitted model", moved


def _fit(config: Resolved, samples: Samples, refit: bool) -> tuple[State, State]:
    """The state that training chooses, and the last one."""
    chosen = folds.fitter_of(config).fit(samples)[0]
    final = folds.fitter_of(config).refit(chosen, samples) if refit else chosen
    return chosen[0], final[0]


def _inputs(config: Resolved, panel: Panel, preparation: Preparation) -> tuple[Arrays, Inputs]:
    """The features before scaling, which could hide a leak, and the model's inputs."""
    grouped = dataclasses.replace(panel, groups=preparation.groups)
    features = compute(grouped, config.data.features)
    # A feature that the changed data no longer gives has moved; it must not stop the audit.
    given = {n: features.get(n, np.full(panel.shape, np.nan)) for n in preparation.features}
    data = dataclasses.replace(config.data, features=(lambda _: given,))
    return features, make_inputs(panel, data, preparation)


def _named(inputs: Inputs, rows: slice) -> dict[str, np.ndarray]:
    features = {name: inputs.features[rows, :, i] for i, name in enumerate(inputs.feature_names)}
    return features | {"which symbols are scored": inputs.live[rows], "groups": inputs.groups}


def _training_labels(samples: Samples) -> Arrays:
    return blank(samples.labels.targets, samples.train)


def _fitted(preparation: Preparation) -> Mapping[str, object]:
    scalers = {f"scaler of {n}": np.array(pair, float) for n, pair in preparation.scalers.items()}
    clusters = sorted(preparation.groups.items()) if preparation.clustered else ()
    return scalers | {"clusters": repr(clusters), "excluded symbols": preparation.excluded}


def _within_gap(panel: Panel, first: int) -> list[int]:
    """The bar at which most values are missing that are there on the next: back-filling shows."""
    returning = sum(
        (np.isnan(v[:-1]) & ~np.isnan(v[1:]) & panel.present[:-1]).sum(axis=1)
        for v in panel.fields.values()
    )
    returning = np.asarray(returning)[first:]
    return [first + int(returning.argmax())] if returning.any() else []


def _split_of(edges: Edges, row: int) -> str:
    return PERIODS[int(np.searchsorted(edges[1:3].max(axis=1), row, side="right"))]


def _suspects(reference: _Reference) -> Iterator[str]:
    """Features that foretell too well. A column that came with its future in it never moves."""
    training = slice(reference.edges[1].min())
    data = reference.config.data
    returns = forward_returns(reference.inputs.panel.take(training), data.horizon, data.calendar)
    for name, values in reference.features.items():
        found = lookahead.correlation(values[training], returns)
        if abs(found) > _SUSPECT_CORRELATION:
            yield (
                f"{name} has a rank correlation of {found:.2f} with the return that follows it, up "
                f"to {stamp(reference.inputs.panel.dates[training][-1])}. Check how it was made."
            )
