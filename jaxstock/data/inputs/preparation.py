"""From prices to a model's inputs, with whatever that needs fitted on training bars alone."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from jaxtyping import Bool

from jaxstock.config.resolved import ResolvedData
from jaxstock.data import excerpts
from jaxstock.data.ahead import ahead
from jaxstock.data.features import Feature, Wanted, bounded_reach, listed, stream
from jaxstock.data.features.trailing import Field
from jaxstock.data.inputs import blocks
from jaxstock.data.inputs.blocks import Storage, Store
from jaxstock.data.inputs.clusters import cluster, kept_current, membership, places_of
from jaxstock.data.inputs.feature_cache import Stored, cached
from jaxstock.data.inputs.scaling import center_and_spread, standardise
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Inputs
from jaxstock.data.universe import seats
from jaxstock.errors import JaxstockError, listing, unknown
from jaxstock.progress import stage

Scalers = Mapping[str, tuple[float, float | None]]

_PLAIN = Storage()
# Stands among a feature's training values, so that even none have a median.
_NAN = np.float32(np.nan)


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
    storage: Storage = _PLAIN,
    clusters: bool = True,
) -> tuple[Preparation, Inputs]:
    """Fit on the `training` bars, and make the panel's inputs as `make_inputs` does.

    Without `clusters`, symbols that have no groups are given none.
    """
    clustered = clusters and not panel.groups
    groups = cluster(panel.take(training), data.clusters) if clustered else panel.groups
    bare = Preparation(panel.symbols, dict(groups), clustered, excluded, (), {})
    grouped = with_groups(panel, bare)
    origins, wanted = listed(grouped, data.features)
    bare = dataclasses.replace(bare, features=tuple(origins), scalings=_scalings(origins, data))
    far = bounded_reach(panel, data.features)

    def make() -> Stored:
        store = _made(grouped, data, wanted, bare, far, first, storage)
        learnt = np.zeros(panel.shape, bool)
        learnt[training] = panel.in_universe[training]
        scalers: dict[str, tuple[float, float | None]] = {}

        def scaled(name: str, values: np.ndarray) -> np.ndarray:
            center, spread = center_and_spread(np.append(values[learnt[store.cells]], _NAN)[None])
            finite = spread.item() if np.isfinite(spread).all() else None
            scalers[name] = (np.nan_to_num(center).item(), finite)
            return np.nan_to_num(_by_training(values, *scalers[name]), copy=False)

        for number, name in enumerate(bare.features):
            if bare.scalings.get(name, data.scaling) == "train":
                store.change(number, partial(scaled, name))
        return scalers, store.arrays()

    # A user's function may have changed since, or read other files. Hosts must all take one way.
    cache &= all(isinstance(item, str) for item in data.features) and storage.hosts.count == 1
    sparse = storage.packs(panel, len(origins)) and (storage.read, data.window)
    recipe = (data.features, data.scaling, data.feature_scaling, training, first, sparse)
    scalers, arrays = cached(grouped, recipe, make) if cache else make()
    fitted = dataclasses.replace(bare, scalers={k: tuple(pair) for k, pair in scalers.items()})
    return fitted, _inputs(grouped, arrays, data, fitted)


def make_inputs(
    panel: Panel, data: ResolvedData, fitted: Preparation, first: int = 0, storage: Storage = _PLAIN
) -> Inputs:
    """The inputs of any panel. Features before the bar `first` are left at zero."""
    far = bounded_reach(panel, data.features)
    grouped = with_groups(panel, fitted, 0 if far is None else excerpts.warm_up(panel, first, far))
    store = _made(grouped, data, data.features, fitted, far, first, storage)
    return _inputs(grouped, store.arrays(), data, fitted)


def with_groups(panel: Panel, fitted: Preparation, first: int = 0) -> Panel:
    """The panel as features see it. A symbol keeps its trained groups unless it is given others."""
    groups = {**fitted.groups, **({} if fitted.clustered else panel.groups)}
    grouped = excerpts.alike(panel, groups=groups)
    return kept_current(grouped, first) if fitted.clustered and fitted.regroups else grouped


def with_history(panel: Panel, window: int) -> Bool[np.ndarray, "dates stocks"]:
    """Where a member of the universe has a price, and at least `window` of them so far."""
    enough, count = np.isfinite(panel.price), np.zeros(len(panel.symbols), int)
    for rows in excerpts.tiles(*panel.shape):
        counts = count + np.cumsum(enough[rows], axis=0)
        enough[rows], count = enough[rows] & (counts >= window), counts[-1]
    return enough & panel.in_universe


def _scalings(origins: Mapping[str, str], data: ResolvedData) -> dict[str, str]:
    """A feature's own entry counts before its set's."""
    given, known = data.feature_scaling, {*origins, *origins.values()}
    if strange := [name for name in given if name not in known]:
        raise unknown("feature or set in --data.feature-scaling", strange[0], known)
    found = {name: given.get(name, given.get(origin)) for name, origin in origins.items()}
    return {name: scaling for name, scaling in found.items() if scaling}


def _made(
    panel: Panel,
    data: ResolvedData,
    wanted: Wanted,
    fitted: Preparation,
    far: int | None,
    first: int,
    storage: Storage,
) -> Store:
    """The features that `fitted` names. Those that wait for a scaler are left as they are."""
    packed, hosts = storage.packs(panel, len(fitted.features)), storage.hosts
    cells = storage.cells(panel, data.window, first)
    store = Store(cells, len(fitted.features), packed, storage.room)
    bars = blocks.blocks_of(panel, first, far)
    shared = len(bars) > 1 and hosts.count > 1
    own = bars[hosts.index :: hosts.count] if shared else bars
    with stage("Making features", len(own) * len(fitted.features)) as making:
        for rows in own:
            part, start, columns = blocks.part_for(panel, rows, cells, far)
            features = stream(part, wanted, fitted.renames, start)
            features = features if any(map(callable, wanted)) else ahead(features)
            write = store.writer(rows, columns)
            for number, values in _scaled(features, part, start, data, fitted):
                write(number, values)
                making.done += 1
        for number, rows in enumerate(bars if shared else ()):
            store.of_bars(rows)[:] = hosts.arrays_of(number % hosts.count, store.of_bars(rows))
    return store


def _scaled(
    features: Iterable[Feature], panel: Panel, first: int, data: ResolvedData, fitted: Preparation
) -> Iterable[tuple[int, Field]]:
    """Each with its number. On a bar, all stocks are scaled by the members' values."""
    index, missing = {name: i for i, name in enumerate(fitted.features)}, set(fitted.features)
    of_members = _of_members(None if panel.members is None else panel.members[first:])
    for _, name, values in (feature for feature in features if feature.name in index):
        scaling = fitted.scalings.get(name, data.scaling)
        if scaling == "cross_section":
            values = standardise(values, *center_and_spread(of_members(values)))
        elif name in fitted.scalers:
            values = _by_training(values, *fitted.scalers[name])
        # What is unknown of a stock with a price must stay out of a scaler that is yet to come.
        waits = scaling == "train" and name not in fitted.scalers
        np.copyto(values, 0, where=np.isnan(panel.price[first:] if waits else values))
        yield index[name], values
        missing.discard(name)
    if missing:
        raise JaxstockError(
            f"The model was trained on {listing(sorted(missing, key=index.__getitem__))}, which "
            f"cannot be made from this data's columns ({listing(panel.fields)}). Give data with "
            "the columns that training had."
        )


def _by_training(values: np.ndarray, center: float, spread: float | None) -> np.ndarray:
    return standardise(values, np.float32(center), np.float32(spread or np.inf))


def _of_members(members: np.ndarray | None) -> Callable[[np.ndarray], np.ndarray]:
    """From the values of all stocks to those of each bar's members, padded with NaN."""
    if members is None:
        return lambda values: values
    taken = seats(members, max(members.sum(axis=1).max(), 1))
    cells = taken + members.shape[1] * np.arange(len(taken))[:, None]
    empty = np.where(members.take(cells), 0, np.nan).astype(np.float32)
    return lambda values: values.take(cells) + empty


def _inputs(
    panel: Panel, arrays: list[np.ndarray], data: ResolvedData, fitted: Preparation
) -> Inputs:
    window = data.window
    groups, group_names = membership(panel)
    return Inputs(
        panel=panel,
        features=blocks.features_of(arrays),
        feature_names=fitted.features,
        window=window,
        live=with_history(panel, window) & [s not in fitted.excluded for s in panel.symbols],
        groups=groups,
        group_names=group_names,
        trained_symbols=fitted.symbols,
        places=places_of(panel),
        trained_groups=tuple(sorted({name for own in fitted.groups.values() for name in own})),
    )
