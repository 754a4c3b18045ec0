"""Large sets of scaled features on disk, so that a second run on the same prices starts at once."""

import contextlib
import hashlib
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxstock.data.panel import Panel
from jaxstock.files import atomic, cache_dir, code_fingerprint

Stored = dict[str, Any]

# A smaller panel's features are made in under a second.
_LEAST_CELLS = 200_000
# Beyond this, the sets that were used longest ago go.
_MOST_BYTES = 2 * 2**30


def cached(panel: Panel, recipe: object, make: Callable[[], Stored]) -> Stored:
    """`make()`, which must depend on nothing but the panel and the `repr` of the recipe."""
    if panel.present.size < _LEAST_CELLS:
        return make()
    path = cache_dir() / "features" / f"{_key(panel, recipe)}.npz"
    # A zip member's CRC is checked as it is read, so damage raises.
    with contextlib.suppress(OSError, EOFError, ValueError, zipfile.BadZipFile):
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        path.touch()
        return arrays
    arrays = make()
    if 2 * sum(values.nbytes for values in arrays.values()) <= _MOST_BYTES:
        # A full or read-only cache only costs the next run some seconds.
        with contextlib.suppress(OSError):
            with atomic(path) as scratch, scratch.open("wb") as file:
                np.savez(file, **arrays)
            _make_room(path.parent)
    return arrays


def _key(panel: Panel, recipe: object) -> str:
    about = (recipe, panel.symbols, panel.groups_fingerprint(), list(panel.fields))
    digest = hashlib.sha256(repr((code_fingerprint("data"), np.__version__, about)).encode())
    for values in (panel.dates.asi8, panel.in_universe, *panel.fields.values()):
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()[:32]


def _make_room(folder: Path) -> None:
    total = 0
    for path in sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime):
        total += path.stat().st_size
        if total > _MOST_BYTES:
            path.unlink()
