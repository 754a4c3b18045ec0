"""From prices to a model's inputs, with whatever that needs fitted on training bars alone."""

import dataclasses
import json
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float

from jaxstock.config.resolved import ResolvedData
from jaxstock.data.features import Feature, listed, stream
from jaxstock.data.inputs.clusters import cluster, kept_current, membership, places_of
from jaxstock.data.inputs.feature_cache import Stored, cached
from jaxstock.data.inputs.scaling import center_and_spread, standardise
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Inputs
from jaxstock.data.universe import seats
from jaxstock.errors import JaxstockError, listing, unknown

Scalers = Mapping[str, tuple[float, float | None]]
Stack = Float[np.ndarray, "dates features stocks"]

# JAX uses a CPU array in place, without a copy, if it starts at a multiple of this many bytes.
_ALIGNMENT = 64


@dataclass(frozen=True)
class Preparation:
    """What was fitted on the training period.

    Attributes:
        symbols: Those that had a bar by the end of validation.
        groups: Each symbol's groups, as given or as clustered.
        excluded: Symbols that the task ruled out.
        features: Their names, in the order that the model sees them.
        scalers: The center and spread of each feature that is scaled by the training period. A
            spread of None marks one that never varied.
        scalings: The features that `data.feature_scaling` gives another scaling.
        renames: Features of one name are told apart, as they were not in format 1.
        regroups: Clusters are kept current, as they were not in format 1.
    """

    symbols: tuple[str, ...]
    groups: Mapping[str, tuple[str, ...]]
    clustered: bool
    excluded: tuple[str, ...]
    features: tuple[str, ...]
    scalers: Scalers
    scalings: Mapping[str, str] = field(default_factory=dict)
    renames: bool = True
    regroups: bool = True


def fit_inputs(
    panel: Panel,
    data: ResolvedData,
    training: slice,
    excluded: tuple[str, ...] = (),
    cache: bool = False,
    first: int = 0,
) -> tuple[Preparation, Inputs]:
    """Fit on the `training` bars, and make the panel's inputs as `make_inputs` does."""
    groups = panel.groups or cluster(panel.take(training), data.clusters)
    bare = Preparation(panel.symbols, dict(groups), not panel.groups, excluded, (), {})
    grouped = with_groups(panel, bare)
    origins, wanted = listed(grouped, data.features)
    bare = dataclasses.replace(bare, features=tuple(origins), scalings=_scalings(origins, data))

    def make() -> Stored:
        scalers = {}

        def noted(feature: Feature) -> Feature:
            if bare.scalings.get(feature.name, data.scaling) == "train":
                values = feature.values[training][panel.in_universe[training]]
                center, spread = center_and_spread(values[None])
                finite = spread.item() if np.isfinite(spread).all() else None
                scalers[feature.name] = (np.nan_to_num(center).item(), finite)
            return feature

        growing = dataclasses.replace(bare, scalers=scalers)
        features = _scaled(map(noted, _ahead(stream(grouped, wanted))), panel, data, growing, first)
        return {"scalers": np.array(json.dumps(scalers)), "features": features}

    made = _made(grouped, data, (training, first), make, cache)
    pairs = {name: tuple(pair) for name, pair in json.loads(made["scalers"].item()).items()}
    fitted = dataclasses.replace(bare, scalers=pairs)
    return fitted, _inputs(grouped, made["features"], data, fitted)


def make_inputs(
    panel: Panel, data: ResolvedData, fitted: Preparation, cache: bool = False, first: int = 0
) -> Inputs:
    """The inputs of any panel. Features before the bar `first` are left at zero."""
    grouped = with_groups(panel, fitted)

    def make() -> Stored:
        features = stream(grouped, data.features, fitted.renames)
        features = features if any(map(callable, data.features)) else _ahead(features)
        return {"features": _scaled(features, panel, data, fitted, first)}

    about = (fitted.features, fitted.scalers, fitted.renames, first)
    return _inputs(grouped, _made(grouped, data, about, make, cache)["features"], data, fitted)


def with_groups(panel: Panel, fitted: Preparation) -> Panel:
    """The panel as features see it. A symbol keeps its trained groups unless it is given others."""
    groups = {**fitted.groups, **({} if fitted.clustered else panel.groups)}
    grouped = dataclasses.replace(panel, groups=groups)
    return kept_current(grouped) if fitted.clustered and fitted.regroups else grouped


def with_history(panel: Panel, window: int) -> Bool[np.ndarray, "dates stocks"]:
    """Where a member of the universe has a price, and at least `window` of them so far."""
    priced = np.isfinite(panel.price)
    return panel.in_universe & priced & (np.cumsum(priced, axis=0, dtype=np.int32) >= window)


def _scalings(origins: Mapping[str, str], data: ResolvedData) -> dict[str, str]:
    """A feature's own entry counts before its set's."""
    given, known = data.feature_scaling, {*origins, *origins.values()}
    if strange := [name for name in given if name not in known]:
        raise unknown("feature or set in --data.feature-scaling", strange[0], known)
    found = {name: given.get(name, given.get(origin)) for name, origin in origins.items()}
    return {name: scaling for name, scaling in found.items() if scaling}


def _made(
    panel: Panel, data: ResolvedData, fitting: object, make: Callable[[], Stored], cache: bool
) -> Stored:
    # A user's function may have changed since, or read other files.
    ours = all(isinstance(item, str) for item in data.features)
    recipe = (data.features, data.scaling, data.feature_scaling, fitting)
    return cached(panel, recipe, make) if cache and ours else make()


def _ahead(features: Iterator[Feature]) -> Iterator[Feature]:
    """The same features. The next few are made on another core while one is being scaled."""
    with ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(next, features, None) for _ in range(4))
        while (feature := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, features, None))
            yield feature


def _scaled(
    features: Iterable[Feature],
    panel: Panel,
    data: ResolvedData,
    fitted: Preparation,
    first: int = 0,
) -> Stack:
    """The features that `fitted` names. On a bar, all stocks are scaled by the members' values."""
    stack = _zeros((len(panel.dates), len(fitted.features), len(panel.symbols)))
    index, missing = {name: i for i, name in enumerate(fitted.features)}, set(fitted.features)
    of_members = _of_members(panel.take(slice(first, None)))
    for _, name, whole in (feature for feature in features if feature.name in index):
        values, scaling = whole[first:], fitted.scalings.get(name, data.scaling)
        if scaling == "cross_section":
            values = standardise(values, *center_and_spread(of_members(values)))
        elif scaling == "train":
            center, spread = fitted.scalers[name]
            values = standardise(values, np.float32(center), np.float32(spread or np.inf))
        stack[first:, index[name]] = np.where(np.isnan(values), 0, values)
        missing.discard(name)
    if missing:
        raise JaxstockError(
            f"The model was trained on {listing(sorted(missing, key=index.__getitem__))}, which "
            f"cannot be made from this data's columns ({listing(panel.fields)}). Give data with "
            "the columns that training had."
        )
    return stack


def _of_members(panel: Panel) -> Callable[[np.ndarray], np.ndarray]:
    """From the values of all stocks to those of each bar's members, padded with NaN."""
    if panel.members is None:
        return lambda values: values
    taken = seats(panel.members, max(panel.members.sum(axis=1).max(), 1))
    cells = taken + len(panel.symbols) * np.arange(len(taken))[:, None]
    empty = np.where(panel.members.take(cells), 0, np.nan).astype(np.float32)
    return lambda values: values.take(cells) + empty


def _zeros(shape: tuple[int, ...]) -> np.ndarray:
    size = 4 * math.prod(shape)
    room = np.zeros(size + _ALIGNMENT, np.uint8)
    return room[-room.ctypes.data % _ALIGNMENT :][:size].view(np.float32).reshape(shape)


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
        places=places_of(panel),
        trained_groups=tuple(sorted({name for own in fitted.groups.values() for name in own})),
    )
