"""Features by name: a set, one member of a set, a field of the panel, or a user's function."""

import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.data.features.trailing import Field
from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError, unknown

# Each module has `features(panel)`, which gives a mapping, or pairs, of names and arrays. One with
# slow features also has `REACH`, the bars that they look back.
SETS = {
    "ohlcv": "ohlcv",
    "peers": "peers",
    "zoomstock": "zoomstock",
    "intraday": "intraday",
    "published": "published",
    "published_leaky": "leaky",
    "alpha158": "alpha158",
    "slow": "slow",
}


def compute(panel: Panel, wanted: Sequence[str | Callable[..., Any]]) -> dict[str, Field]:
    """The unscaled features in float32, with NaN where unknown or where a symbol has no price."""
    absent = np.isnan(panel.price)
    found = {}
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for name, values in _features(panel, wanted):
            found[name] = values.astype(np.float32)
            found[name][absent | np.isinf(found[name])] = np.nan
    if not found:
        raise JaxstockError("--data.features gives no feature for the fields in this data.")
    return found


def reach(wanted: Sequence[str | Callable[..., Any]]) -> int:
    """The bars of history that the slowest of the wanted sets uses."""
    sets = [_module(item) for item in wanted if isinstance(item, str) and item in SETS]
    return max((getattr(module, "REACH", 0) for module in sets), default=0)


def _features(
    panel: Panel, wanted: Sequence[str | Callable[..., Any]]
) -> Iterator[tuple[str, Field]]:
    members = []
    for place, item in enumerate(wanted):
        if callable(item):
            yield from _own(panel, item, place)
        elif item in SETS:
            yield from _set(panel, item)
        elif item in panel.fields:
            yield item, panel[item]
        else:
            members.append(item)
    known = [*SETS, *panel.fields]
    for title in SETS:
        for name, values in _set(panel, title) if members else ():
            known.append(name)
            if name in members:
                members = [member for member in members if member != name]
                yield name, values
    if members:
        raise unknown("feature or column", members[0], known)


def _set(panel: Panel, title: str) -> Iterable[tuple[str, Field]]:
    made = _module(title).features(panel)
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
