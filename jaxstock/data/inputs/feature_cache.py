"""Large sets of scaled features on disk, so that a second run on the same prices starts at once."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxstock.data import cache
from jaxstock.data.excerpts import tiles
from jaxstock.data.panel import Panel
from jaxstock.files import code_fingerprint

# Plain data, and arrays.
Stored = tuple[Any, list[np.ndarray]]

# A smaller panel's features are made in under a second.
_LEAST_CELLS = 200_000


def cached(panel: Panel, recipe: object, make: Callable[[], Stored]) -> Stored:
    """`make()`, which must depend on nothing but the panel and the `repr` of the recipe."""
    if panel.present.size < _LEAST_CELLS:
        return make()
    path = cache.entry("features", _key(panel, recipe))
    if not (stored := cache.load(path)):
        cache.save(path, *(stored := make()))
    return stored


def _key(panel: Panel, recipe: object) -> str:
    about = (recipe, panel.symbols, panel.groups_fingerprint(), list(panel.fields))
    digest = hashlib.sha256(repr((code_fingerprint("data"), np.__version__, about)).encode())
    for part in map(panel.take, tiles(*panel.shape)):
        for values in (part.dates.asi8, part.in_universe, *part.fields.values()):
            digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()[:32]
