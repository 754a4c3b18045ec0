"""From prices to a model's inputs, with whatever that needs fitted on training bars alone."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool

from jaxstock.config import DataConfig
from jaxstock.data.clusters import cluster, membership
from jaxstock.data.features import compute
from jaxstock.data.features.trailing import Field
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Inputs
from jaxstock.data.scaling import center_and_spread, standardise
from jaxstock.errors import JaxstockError, listing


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
    scalers: Mapping[str, tuple[float, float | None]]


def fit_inputs(
    panel: Panel, data: DataConfig, training: slice, excluded: tuple[str, ...] = ()
) -> tuple[Preparation, Inputs]:
    """Fit on the `training` bars, and make the inputs of the whole panel."""
    groups = panel.groups or cluster(panel.take(training), data.clusters)
    grouped = dataclasses.replace(panel, groups=groups)
    raw = compute(grouped, data.features or ())
    scalers = {}
    for name, values in raw.items() if data.scaling == "train" else ():
        center, spread = center_and_spread(values[training].reshape(1, -1))
        finite = spread.item() if np.isfinite(spread).all() else None
        scalers[name] = (np.nan_to_num(center).item(), finite)
    preparation = Preparation(
        panel.symbols, dict(groups), not panel.groups, excluded, tuple(raw), scalers
    )
    return preparation, _inputs(grouped, raw, data, preparation)


def make_inputs(panel: Panel, data: DataConfig, preparation: Preparation) -> Inputs:
    """The inputs of any panel. A symbol keeps its trained groups unless it is given others."""
    groups = {**preparation.groups, **({} if preparation.clustered else panel.groups)}
    grouped = dataclasses.replace(panel, groups=groups)
    raw = compute(grouped, data.features or ())
    if missing := [name for name in preparation.features if name not in raw]:
        raise JaxstockError(
            f"The model was trained on {listing(missing)}, which cannot be made from this data's "
            f"columns ({listing(panel.fields)}). Give data with the columns that training had."
        )
    return _inputs(grouped, raw, data, preparation)


def with_history(panel: Panel, window: int) -> Bool[np.ndarray, "dates stocks"]:
    """Where a symbol has a price, and at least `window` of them so far."""
    priced = np.isfinite(panel.price)
    return priced & (np.cumsum(priced, axis=0, dtype=np.int32) >= window)


def _inputs(panel: Panel, raw: dict[str, Field], data: DataConfig, fitted: Preparation) -> Inputs:
    """Empties `raw` as it goes, so that the features are never in memory twice."""
    features = np.empty((panel.shape[0], len(fitted.features), panel.shape[1]), np.float32)
    for index, name in enumerate(fitted.features):
        values = raw.pop(name)
        if data.scaling == "cross_section":
            values = standardise(values, *center_and_spread(values))
        elif data.scaling == "train":
            center, spread = fitted.scalers[name]
            values = standardise(values, np.array(center), np.array(spread or np.inf))
        features[:, index] = np.where(np.isnan(values), 0, values)
    window = data.window or 1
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
