"""From prices to a model's inputs, with whatever that needs fitted on training bars alone."""

import dataclasses
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from jaxstock.config.resolved import ResolvedData
from jaxstock.data.features import compute
from jaxstock.data.features.trailing import Field
from jaxstock.data.inputs.clusters import cluster, membership
from jaxstock.data.inputs.feature_cache import Stored, cached
from jaxstock.data.inputs.scaling import center_and_spread, standardise
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Inputs
from jaxstock.errors import JaxstockError, listing

Scalers = Mapping[str, tuple[float, float | None]]
Stack = Float[np.ndarray, "dates features stocks"]


@dataclass(frozen=True)
class Preparation:
    """What was fitted on the training period.

    Attributes:
        symbols: Those that had a bar by the end of validation.
        groups: Each symbol's groups, as given or as clustered.
        excluded: Symbols that the task ruled out.
        features: Their names, in the order that the model sees them.
        scalers: Each feature's center and spread, where `data.scaling` is "train". A spread of
            None marks a feature that never varied.
    """

    symbols: tuple[str, ...]
    groups: Mapping[str, tuple[str, ...]]
    clustered: bool
    excluded: tuple[str, ...]
    features: tuple[str, ...]
    scalers: Scalers


def fit_inputs(
    panel: Panel,
    data: ResolvedData,
    training: slice,
    excluded: tuple[str, ...] = (),
    cache: bool = False,
) -> tuple[Preparation, Inputs]:
    """Fit on the `training` bars, and make the inputs of the whole panel."""
    groups = panel.groups or cluster(panel.take(training), data.clusters)
    grouped = dataclasses.replace(panel, groups=groups)

    def make() -> Stored:
        raw = compute(grouped, data.features)
        names, scalers = tuple(raw), {}
        for name, values in raw.items() if data.scaling == "train" else ():
            center, spread = center_and_spread(values[training].reshape(1, -1))
            finite = spread.item() if np.isfinite(spread).all() else None
            scalers[name] = (np.nan_to_num(center).item(), finite)
        features = _scaled(raw, names, data, scalers)
        return {"fitted": np.array(json.dumps([names, scalers])), "features": features}

    made = _made(grouped, data, training, make, cache)
    names, scalers = json.loads(made["fitted"].item())
    pairs = {name: (center, spread) for name, (center, spread) in scalers.items()}
    fitted = Preparation(
        panel.symbols, dict(groups), not panel.groups, excluded, tuple(names), pairs
    )
    return fitted, _inputs(grouped, made["features"], data, fitted)


def make_inputs(
    panel: Panel, data: ResolvedData, fitted: Preparation, cache: bool = False
) -> Inputs:
    """The inputs of any panel. A symbol keeps its trained groups unless it is given others."""
    groups = {**fitted.groups, **({} if fitted.clustered else panel.groups)}
    grouped = dataclasses.replace(panel, groups=groups)

    def make() -> Stored:
        raw = compute(grouped, data.features)
        if missing := [name for name in fitted.features if name not in raw]:
            raise JaxstockError(
                f"The model was trained on {listing(missing)}, which cannot be made from this "
                f"data's columns ({listing(panel.fields)}). Give data with the columns that "
                "training had."
            )
        return {"features": _scaled(raw, fitted.features, data, fitted.scalers)}

    made = _made(grouped, data, (fitted.features, fitted.scalers), make, cache)
    return _inputs(grouped, made["features"], data, fitted)


def with_history(panel: Panel, window: int) -> Bool[np.ndarray, "dates stocks"]:
    """Where a symbol has a price, and at least `window` of them so far."""
    priced = np.isfinite(panel.price)
    return priced & (np.cumsum(priced, axis=0, dtype=np.int32) >= window)


def _made(
    panel: Panel, data: ResolvedData, fitting: object, make: Callable[[], Stored], cache: bool
) -> Stored:
    # A user's function may have changed since, or read other files.
    ours = all(isinstance(item, str) for item in data.features)
    return cached(panel, (data.features, data.scaling, fitting), make) if cache and ours else make()


def _scaled(
    raw: dict[str, Field], names: Sequence[str], data: ResolvedData, scalers: Scalers
) -> Stack:
    """Empties `raw` as it goes, so that the features are never in memory twice."""
    dates, stocks = raw[names[0]].shape
    features = np.empty((dates, len(names), stocks), np.float32)
    for index, name in enumerate(names):
        values = raw.pop(name)
        if data.scaling == "cross_section":
            values = standardise(values, *center_and_spread(values))
        elif data.scaling == "train":
            center, spread = scalers[name]
            values = standardise(values, np.array(center), np.array(spread or np.inf))
        features[:, index] = np.where(np.isnan(values), 0, values)
    return features


def _inputs(panel: Panel, features: Stack, data: ResolvedData, fitted: Preparation) -> Inputs:
    window = data.window
    groups, group_names = membership(panel)
    return Inputs(
        panel=panel,
        # Stocks stay last in memory, which is how the training loop wants them.
        features=features.transpose(0, 2, 1),
        feature_names=fitted.features,
        window=window,
        live=with_history(panel, window) & [s not in fitted.excluded for s in panel.symbols],
        groups=groups,
        group_names=group_names,
        trained_symbols=fitted.symbols,
    )
