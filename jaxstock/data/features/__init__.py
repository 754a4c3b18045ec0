"""Features by name: a set, one member of a set, a field of the panel, or a user's function."""

import importlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxstock.data import excerpts
from jaxstock.data.features.trailing import Field
from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError, unknown

# Each module has `features(panel)`, which gives a mapping, or pairs, of names and arrays. It also
# has `REACH`, the bars that they look back, unless no number bounds that.
SETS = {
    "ohlcv": "ohlcv",
    "peers": "peers",
    "zoomstock": "zoomstock",
    "intraday": "intraday",
    "published": "published",
    "published_leaky": "leaky",
    "alpha158": "alpha158",
    "slow_signals": "slow",
    "monthly_signals": "monthly",
}

# A user's column of such a name keeps the meaning that it had before the set existed.
_NEWER_SETS = ("alpha158", "slow_signals", "monthly_signals")


class Feature(NamedTuple):
    """`origin` is its set's name, "column", or "own 0" and so on for a user's functions."""

    origin: str
    name: str
    values: Field


# A user's function may also stand there as what it gave.
Wanted = Sequence[str | Callable[..., Any] | Mapping[str, Field]]


def compute(panel: Panel, wanted: Wanted, renames: bool = True) -> dict[str, Field]:
    """The unscaled features in float32, with NaN where unknown or where a symbol has no price."""
    return {feature.name: feature.values for feature in stream(panel, wanted, renames)}


def stream(panel: Panel, wanted: Wanted, renames: bool = True, first: int = 0) -> Iterator[Feature]:
    """What `compute` gives from the bar `first` on, one at a time, so that few are in memory.

    A second feature of one name becomes `name_2`. Runs of format 1 were trained without `renames`:
    there it took the place of the first.
    """
    absent = np.isnan(panel.price[first:])
    names: dict[tuple[str, str], str] = {}
    made = _features(panel, wanted, first)
    while True:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if (feature := next(made, None)) is None:
                break
            values = feature.values[len(feature.values) - len(absent) :].astype(np.float32)
        values[absent | np.isinf(values)] = np.nan
        origin, name, _ = feature
        options = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(2)))
        free = next(o for o in options if not (renames and o in names.values()))
        yield Feature(origin, names.setdefault((origin, name), free), values)
    if not names:
        raise JaxstockError("--data.features gives no feature for the fields in this data.")


def listed(panel: Panel, wanted: Wanted) -> tuple[dict[str, str], Wanted]:
    """Each feature's origin by its name; and `wanted`, with the user's functions already called."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        called = [dict(_own(panel, w, i)) if callable(w) else w for i, w in enumerate(wanted)]
    # Which features a set has depends on the fields alone, so a corner of the panel tells.
    corner = [w if isinstance(w, str) else {k: v[:2, :2] for k, v in w.items()} for w in called]
    features = stream(panel.take(slice(2)).select(panel.symbols[:2]), corner)
    return {feature.name: feature.origin for feature in features}, called


def columns(panel: Panel, wanted: Wanted) -> set[str]:
    """The fields beyond the standard ones that the wanted features read, as far as is known."""
    names = {item for item in wanted if isinstance(item, str)}
    sets = [_module(name) for name in names & set(SETS)]
    return names.union(*(module.columns(panel) for module in sets if hasattr(module, "columns")))


def reach(wanted: Wanted) -> int:
    """The bars of history that the slowest of the wanted sets uses."""
    sets = [_module(item) for item in wanted if isinstance(item, str) and item in SETS]
    return max((getattr(module, "REACH", 0) for module in sets), default=0)


def bounded_reach(panel: Panel, wanted: Wanted) -> int | None:
    """The bars that the features look back, or None if they may depend on the whole history."""
    if not all(isinstance(item, str) for item in wanted):
        return None
    sets = [origin for origin in set(listed(panel, wanted)[0].values()) if origin in SETS]
    return reach(sets) if all(hasattr(_module(title), "REACH") for title in sets) else None


def _features(panel: Panel, wanted: Wanted, first: int) -> Iterator[Feature]:
    """Each ends with the panel's last bar, and starts at `first` or earlier."""
    members = []
    for place, item in enumerate(wanted):
        if not isinstance(item, str):
            made = _own(panel, item, place) if callable(item) else item.items()
            yield from (Feature(f"own {place}", *pair) for pair in made)
        elif item in SETS and not (item in _NEWER_SETS and item in panel.fields):
            yield from (Feature(item, *pair) for pair in _set(panel, item, first))
        elif item in panel.fields:
            yield Feature("column", item, panel[item])
        else:
            members.append(item)
    known = [*SETS, *panel.fields]
    for title in SETS:
        for name, values in _set(panel, title, first) if members else ():
            known.append(name)
            if name in members:
                members = [member for member in members if member != name]
                yield Feature(title, name, values)
                if not members:
                    return
    if members:
        raise unknown("feature or column", members[0], known)


def _set(panel: Panel, title: str, first: int) -> Iterable[tuple[str, Field]]:
    module = _module(title)
    if start := first and excerpts.warm_up(panel, first, getattr(module, "REACH", first)):
        panel = excerpts.history(panel, slice(start, None), np.arange(len(panel.symbols)))
    made = module.features(panel)
    return made.items() if isinstance(made, Mapping) else made


def _module(title: str) -> Any:
    return importlib.import_module(f"{__name__}.{SETS[title]}")


def _own(panel: Panel, function: Callable[..., Any], place: int) -> Iterator[tuple[str, Field]]:
    """A user's function gives one dates x symbols array or frame, or a dict of them."""
    title = getattr(function, "__name__", "")
    made = function(panel)
    if not isinstance(made, Mapping):
        made = {title if title.isidentifier() else f"feature_{place}": made}
    for name, values in made.items():
        if np.shape(values) != panel.shape:
            raise JaxstockError(
                f"Feature {name!r} has shape {np.shape(values)}. A feature function must return "
                f"dates x symbols, here {panel.shape}, like panel.wide()."
            )
        if isinstance(values, pd.DataFrame) and set(values.columns) == set(panel.symbols):
            values = values[list(panel.symbols)]
        yield name, np.asarray(values, float)
