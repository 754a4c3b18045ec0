"""What was read from a user's files, kept for the next command.

A source has two entries: its Panel, and each file's bars, for the day on which some files change.
Every command reads all the bytes anew and compares their hashes, so no edit can be missed.
"""

import dataclasses
import hashlib
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxstock.data import cache, store
from jaxstock.data.panel import Panel
from jaxstock.data.readers import limits
from jaxstock.data.readers.bars import Bars
from jaxstock.data.readers.dates import Stamps
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.parsed import FromFile, Understood
from jaxstock.files import code_fingerprint

# Fewer bytes in fewer files are parsed in a moment.
LEAST_BYTES, LEAST_FILES = 2**20, 50
_THREADS = min(os.cpu_count() or 1, 8)
_KINDS = {kind.__name__: kind for kind in (Bars, Stamps, FromFile)}


@dataclass(frozen=True)
class Shelf:
    """The entries of one source, read with one set of options.

    Attributes:
        name: What the entries' names start with.
        version: A hash of the code that parses.
        hashes: Those of the source's files as they are now, by path and in order.
        skipped: The notes on what is not read.
    """

    name: str
    version: str
    hashes: dict[str, str]
    skipped: list[str]

    @classmethod
    def of(
        cls, source: object, paths: Sequence[Path], options: Options, skipped: list[str]
    ) -> "Shelf | None":
        """None if the cache is of no use. What is wrong with a file is for the reader to say."""
        try:
            sizes = [path.stat().st_size for path in paths]
            small = sum(sizes) < LEAST_BYTES and len(paths) < LEAST_FILES
            huge = max(sizes, default=0) > limits.FILE_BYTES or sum(sizes) > limits.SOURCE_BYTES
            if small or huge or not cache.bound():
                return None
            hashes = _hashes([path.absolute().as_posix() for path in paths])
        except OSError:
            return None
        libraries = [library.__version__ for library in (np, pd, pa)]
        version = _digest(code_fingerprint("data"), libraries)
        return cls(_digest(source, options), version, hashes, skipped)

    def panel(self) -> tuple[Panel, list[Understood]] | None:
        """The last reading, if no file has changed since."""
        path = cache.entry("prices", f"{self.name}-panel")
        if not (stored := cache.load(path, lambda about: about["of"] == self._state)):
            return None
        about, arrays = stored
        understood = [Understood(t, list(map(tuple, columns))) for t, columns in about["tables"]]
        named = dict(zip(about["arrays"], arrays, strict=True))
        return store.panel_of(about["panel"], named), understood

    def files(self) -> dict[str, FromFile]:
        """What came of the files that have not changed."""
        path = cache.entry("prices", f"{self.name}-files")
        about, arrays = cache.load(path, lambda about: about["of"] == self.version) or ({}, [])
        return {
            name: _decoded(file, arrays)
            for name, (digest, file) in about.get("files", {}).items()
            if self.hashes.get(name) == digest
        }

    def keep(self, files: dict[str, FromFile], panel: Panel, understood: list[Understood]) -> None:
        """Store a reading, unless a file was being written while it was made."""
        try:
            if _hashes(list(self.hashes)) != self.hashes:
                return
        except OSError:
            return
        with ThreadPoolExecutor(1) as pool:
            writing = pool.submit(self._keep_files, files)
            self._keep_panel(panel, understood)
            writing.result()

    def _keep_files(self, files: dict[str, FromFile]) -> None:
        if len(self.hashes) > 1 and files:
            arrays: list[np.ndarray] = []
            coded = {k: (self.hashes[k], _encoded(file, arrays)) for k, file in files.items()}
            path = cache.entry("prices", f"{self.name}-files")
            cache.save(path, {"of": self.version, "files": coded}, arrays)

    def _keep_panel(self, panel: Panel, understood: list[Understood]) -> None:
        described, named = store.described(panel)
        tables = [(kind.tables, kind.columns) for kind in understood]
        about = {"of": self._state, "panel": described, "arrays": list(named), "tables": tables}
        cache.save(cache.entry("prices", f"{self.name}-panel"), about, list(named.values()))

    @property
    def _state(self) -> str:
        return _digest(self.version, self.hashes, self.skipped)


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def _hashes(names: list[str]) -> dict[str, str]:
    def of_some(some: list[str]) -> dict[str, str]:
        found, room = {}, memoryview(bytearray(2**20))
        for name in some:
            digest = hashlib.sha256()
            with Path(name).open("rb", buffering=0) as file:
                while size := file.readinto(room):
                    digest.update(room[:size])
            found[name] = digest.hexdigest()[:32]
        return found

    with ThreadPoolExecutor(_THREADS) as pool:
        shares = pool.map(of_some, (names[i::_THREADS] for i in range(_THREADS)))
        merged = {name: digest for share in shares for name, digest in share.items()}
    return {name: merged[name] for name in names}


def _encoded(value: Any, arrays: list[np.ndarray]) -> Any:
    """Plain data in which each array, which is added to `arrays`, stands as its number."""
    if isinstance(value, np.ndarray):
        arrays.append(value if value.strides[0] else value[:1])
        return {"array": [len(arrays) - 1, len(value)]}
    if type(value).__name__ in _KINDS:
        fields = (getattr(value, field.name) for field in dataclasses.fields(value))
        return {type(value).__name__: [_encoded(field, arrays) for field in fields]}
    if isinstance(value, dict):
        return {"dict": [[key, _encoded(item, arrays)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return {type(value).__name__: [_encoded(item, arrays) for item in value]}
    return value


def _decoded(value: Any, arrays: list[np.ndarray]) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, items),) = value.items()
    if kind == "array":
        values = arrays[items[0]]
        return values if len(values) == items[1] else np.broadcast_to(values, items[1])
    if kind == "dict":
        return {key: _decoded(item, arrays) for key, item in items}
    items = [_decoded(item, arrays) for item in items]
    return _KINDS[kind](*items) if kind in _KINDS else items if kind == "list" else tuple(items)
