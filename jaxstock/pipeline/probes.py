"""The audit's comparisons: one fold's pipeline on the data as it is, and with another future."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxstock.config import Resolved
from jaxstock.data.features import compute
from jaxstock.data.inputs.preparation import Preparation, make_inputs, with_groups
from jaxstock.data.labels import member_returns
from jaxstock.data.panel import Panel, stamp
from jaxstock.data.samples import Arrays, Inputs, Samples, blank
from jaxstock.data.splits import Edges
from jaxstock.evaluation import lookahead
from jaxstock.models.ensemble import Ensemble
from jaxstock.models.protocol import Estimator, State
from jaxstock.pipeline import folds
from jaxstock.pipeline.fitters import score
from jaxstock.tasks import Rows

_SCORED_BARS = 4  # On each side of a cut.
_SUSPECT_CORRELATION = 0.5
_CHANGES = {"altered": lookahead.altered, "cut": lookahead.cut}

# The stage, and the names of what moved in it.
Found = tuple[str, list[str]]
# The model's state as "model", and each baseline's.
Fits = Mapping[str, State]


@dataclass(frozen=True, eq=False)
class Reference:
    """The pipeline's results on the unchanged data. `final` is `chosen` after any refit."""

    config: Resolved
    edges: Edges
    preparation: Preparation
    labels: Arrays
    chosen: Fits
    final: Fits
    features: Arrays
    inputs: Inputs


def reference(config: Resolved, panel: Panel, edges: Edges) -> Reference:
    preparation, samples = folds.make_samples(config, panel, edges)
    states = _fit(config, samples, edges, list(folds.all_fitters(config)), refit=True)
    labels = _training_labels(config, samples, edges)
    del samples
    features, inputs = _inputs(config, panel, preparation)
    return Reference(config, edges, preparation, labels, *states, features, inputs)


def checks(
    reference: Reference, panel: Panel, warn: Callable[[str], None]
) -> Iterator[tuple[int, str, Found]]:
    """Each comparison's cut, change and result."""
    config, edges = reference.config, reference.edges
    first, valid, test, end = edges.max(axis=1).tolist()
    first = max(first, min(reference.inputs.window, valid - 1))
    # The steps of 1 and 2 put the cuts on different weekdays, where a weekly mean would hide.
    middles = ((first + valid) // 2, (valid + test) // 2 - 1, (test + end) // 2 - 2)
    bounded = np.clip(middles, (first, valid, test), (valid - 1, test - 1, end - 2)).tolist()
    # Symbols may have periods of their own. One that has no training bars has no boundary.
    boundaries = [np.unique(edges[k, edges[0] < edges[1]] - 1).tolist() for k in (1, 2)]
    for row in sorted({*bounded, *boundaries[0], *boundaries[1], *_within_gap(panel, first)}):
        for change, apply in _CHANGES.items() if row < end - 1 else ():
            yield from ((row, change, f) for f in _as_of(reference, apply(panel, row), row))
    # Fitting again comes last, in case a user's model keeps what it learns in itself.
    for period, rows in enumerate(boundaries):
        for row in rows:
            preparation, samples = folds.make_samples(config, lookahead.altered(panel, row), edges)
            found = list(_weights(reference, samples, row, bool(period), warn))
            found += _prepared(reference, preparation, samples)
            yield from ((row, "altered", one) for one in found)
            del samples
    preparation, samples = folds.make_samples(config, lookahead.cut(panel, test - 1), edges)
    yield from ((test - 1, "cut", one) for one in _prepared(reference, preparation, samples))


def _as_of(reference: Reference, changed: Panel, row: int) -> Iterator[Found]:
    """Compare what is computed bar by bar, up to `row`, with the fitted values held fixed."""
    past = slice(row + 1)
    features, inputs = _inputs(reference.config, changed, reference.preparation)
    before, after = (
        {name: v[past] for name, v in f.items()} for f in (reference.features, features)
    )
    yield "features", lookahead.differing(before, after)
    yield "model inputs", lookahead.differing(_named(reference.inputs, past), _named(inputs, past))
    # Later bars are scored in the same call, so that samples that see each other show.
    rows = np.arange(max(row - _SCORED_BARS + 1, 0), row + _SCORED_BARS + 1)
    before, after = (
        _scores(reference.config, reference.final, given, rows[rows < len(given.live)], row)
        for given in (reference.inputs, inputs)
    )
    yield "scores", lookahead.differing(before, after)


def _scores(config: Resolved, fits: Fits, inputs: Inputs, rows: Rows, last: int) -> dict[str, Any]:
    """The scores of these bars, as far as the `last`."""
    fitters = folds.all_fitters(config)
    return {
        _title(name, output): values[rows <= last]
        for name, state in fits.items()
        for output, values in score(fitters[name], (state,), inputs, rows)[0].items()
    }


def _prepared(reference: Reference, preparation: Preparation, samples: Samples) -> Iterator[Found]:
    """Compare what is fitted on the changed data ahead of any model."""
    labels = _training_labels(reference.config, samples, reference.edges)
    yield "training labels", lookahead.differing(reference.labels, labels)
    yield (
        "fitted scalers and groups",
        lookahead.differing(_fitted(reference.preparation), _fitted(preparation)),
    )


def _weights(
    reference: Reference,
    samples: Samples,
    row: int,
    validated: bool,
    warn: Callable[[str], None],
) -> Iterator[Found]:
    """Fit on data that was changed after `row`, which ends some symbol's training or validation."""
    config, edges = reference.config, reference.edges
    # An estimator and an ensemble make choices on validation data, and a refit learns from it.
    chooses = isinstance(config.model, Estimator | Ensemble)
    names = list(reference.final) if validated else ["model"] * (not chooses)
    if not names:
        return
    before = reference.final if validated else reference.chosen
    after = _fit(config, samples, edges, names, validated)[1]

    def compared(fits: Fits) -> dict[str, Any]:
        pooled = [name for name in names if name != "model" or folds.is_pooled(config)]
        found = {_title(n, k): values for n in pooled for k, values in fits[n].items()}
        if "model" in pooled:
            return found
        # Other symbols' fits may move. Those whose test has begun must score as they did.
        rows = np.arange(max(row - _SCORED_BARS + 1, 0), row + 1)
        scores = _scores(config, {"model": fits["model"]}, reference.inputs, rows, row)
        return found | {k: values[:, edges[2] <= row + 1] for k, values in scores.items()}

    moved = lookahead.differing(compared(before), compared(after))
    again = _fit(config, samples, edges, names, validated)[1] if moved else after
    if lookahead.differing(compared(after), compared(again)):
        warn("The model's fit differs from run to run, so its weights were not checked. Seed it.")
    else:
        yield "fitted model", moved


def _fit(
    config: Resolved, samples: Samples, edges: Edges, names: Sequence[str], refit: bool
) -> tuple[Fits, Fits]:
    """The states that training chooses, and the last ones."""
    fitters, chosen, final = folds.all_fitters(config), {}, {}
    for name in names:
        seen = samples if name == "model" else folds.for_baselines(config, samples, edges)
        states = fitters[name].fit(seen)[0]
        chosen[name] = states[0]
        final[name] = (fitters[name].refit(states, seen) if refit else states)[0]
    return chosen, final


def _title(name: str, part: str) -> str:
    return part if name == "model" else f"{part} of the baseline {name}"


def _inputs(config: Resolved, panel: Panel, preparation: Preparation) -> tuple[Arrays, Inputs]:
    """The features before scaling, which could hide a leak, and the model's inputs."""
    features = compute(with_groups(panel, preparation), config.data.features)
    # A feature that the changed data no longer gives has moved; it must not stop the audit.
    given = {n: features.get(n, np.full(panel.shape, np.nan)) for n in preparation.features}
    data = dataclasses.replace(config.data, features=(lambda _: given,))
    return features, make_inputs(panel, data, preparation)


def _named(inputs: Inputs, rows: slice) -> dict[str, np.ndarray]:
    features = {name: inputs.features[rows, :, i] for i, name in enumerate(inputs.feature_names)}
    groups = inputs.groups if inputs.places is None else inputs.places[rows]
    return features | {"which symbols are scored": inputs.live[rows], "groups": groups}


def _training_labels(config: Resolved, samples: Samples, edges: Edges) -> Arrays:
    """Those that a pooled model may learn from."""
    return blank(samples.labels.targets, folds.for_baselines(config, samples, edges).train)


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


def suspects(reference: Reference) -> Iterator[str]:
    """Features that foretell too well. A column that came with its future in it never moves."""
    training = slice(reference.edges[1].min())
    data = reference.config.data
    returns = member_returns(reference.inputs.panel.take(training), data, None)[0]
    for name, values in reference.features.items():
        found = lookahead.correlation(values[training], returns)
        if abs(found) > _SUSPECT_CORRELATION:
            yield (
                f"{name} has a rank correlation of {found:.2f} with the return that follows it, up "
                f"to {stamp(reference.inputs.panel.dates[training][-1])}. Check how it was made."
            )
