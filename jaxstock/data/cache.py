"""Arrays in the cache folder: written whole, mapped back without a copy, and kept within a bound.

A file holds the arrays' bytes, a JSON description with a checksum, and that description's length.
"""

import contextlib
import json
import mmap
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxstock import memory
from jaxstock.errors import JaxstockError
from jaxstock.files import atomic, cache_dir

# JAX uses a CPU array in place, without a copy, if it starts at a multiple of this many bytes.
ALIGNMENT = 64
_DEFAULT_BOUND = 10 * memory.GB
# What counts towards the bound. Downloads do not: they cannot be made again without a network.
_ENTRIES = (
    "prices/*.arrays",
    "features/*.arrays",
    "features/*.npz",
    "panels/*.npz",
    "change_points/*.npy",
    "compiled/*-cache",
)


def bound() -> int:
    """The most bytes that the cache holds."""
    given = memory.size_from("JAXSTOCK_CACHE_GB")
    return _DEFAULT_BOUND if given is None else given


def entry(folder: str, name: str) -> Path:
    return cache_dir() / folder / f"{name}.arrays"


def save(path: Path, about: Any, arrays: Sequence[np.ndarray]) -> None:
    """Store arrays with plain data about them, if there is room. If not, that only costs time."""
    size = sum(values.nbytes for values in arrays)
    with contextlib.suppress(OSError):
        # A larger entry would push out the others that its own run needs.
        if 2 * size > bound():
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        make_room(size, path)
        if 2 * size > shutil.disk_usage(path.parent).free:
            return
        with atomic(path) as scratch, scratch.open("wb", buffering=2**20) as file:
            places, total = [], 0
            for values in arrays:
                places.append((file.tell(), values.dtype.str, values.shape))
                content = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
                file.write(content.data)
                file.write(bytes(-len(content) % ALIGNMENT))
                total += _checksum(content)
            text = json.dumps([about, places, total % 2**64]).encode()
            file.write(text + np.array([zlib.crc32(text), len(text)], "<u8").tobytes())
        make_room()


def load(
    path: Path, wanted: Callable[[Any], bool] = lambda about: True
) -> tuple[Any, list[np.ndarray]] | None:
    """What `save` stored, or None if that is absent, damaged, or by its plain data not `wanted`.

    Writing to an array changes this process's copy alone.
    """
    if not (found := _opened(path)):
        return None
    content, about, places, total, end = found
    if not wanted(about) or _checksum(np.frombuffer(content, np.uint8, end)) != total:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return about, [np.ndarray(shape, kind, content, start) for start, kind, shape in places]


def make_room(coming: int = 0, replaced: Path | None = None) -> None:
    """Delete the entries that were used longest ago, until `coming` more bytes fit."""
    found = []
    for path in (path for pattern in _ENTRIES for path in cache_dir().glob(pattern)):
        with contextlib.suppress(OSError):  # Another process may be at the same work.
            found += [(path.stat().st_mtime_ns, path.stat().st_size, path)] * (path != replaced)
    total, most = coming, bound()
    for _, size, path in sorted(found, reverse=True):
        total += size
        if total > most:
            with contextlib.suppress(OSError):
                path.unlink()


def zeros(shape: tuple[int, ...], kind: Any, mapped: bool = False) -> np.ndarray:
    """An aligned array. A `mapped` one is a nameless file in the cache folder, gone after use."""
    size = int(np.prod(shape, dtype=np.int64)) * np.dtype(kind).itemsize
    if not (mapped and size):
        room = np.zeros(size + ALIGNMENT, np.uint8)
        return room[-room.ctypes.data % ALIGNMENT :][:size].view(kind).reshape(shape)
    try:
        cache_dir().mkdir(parents=True, exist_ok=True)
        if size > (free := shutil.disk_usage(cache_dir()).free):
            raise OSError(f"only {memory.spelled(free)} are free")
        with tempfile.TemporaryFile(dir=cache_dir()) as file:
            file.truncate(size)
            if hasattr(
                os, "posix_fallocate"
            ):  # A disk that filled up later would kill the process.
                os.posix_fallocate(file.fileno(), 0, size)
            return np.ndarray(shape, kind, mmap.mmap(file.fileno(), size))
    except OSError as error:
        raise JaxstockError(
            f"The features, {memory.spelled(size)}, fit neither in memory nor in {cache_dir()}: "
            f"{error}. Set JAXSTOCK_CACHE to a folder on a larger disk, or ask for less. "
            f"{memory.LESS_DATA}"
        ) from error


def _opened(path: Path) -> tuple[mmap.mmap, Any, Any, int, int] | None:
    """The file's bytes, the three parts of its description, and where its arrays end."""
    try:
        with path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        check, length = np.frombuffer(content[-16:], "<u8").tolist()
    except (OSError, ValueError):
        return None
    end = len(content) - 16 - length
    if end < 0 or not length or zlib.crc32(text := content[end:-16]) != check:
        return None
    about, places, total = json.loads(text)
    return content, about, places, total, end


def _checksum(content: np.ndarray) -> int:
    """The sum of the 64-bit words. It finds chance damage, ten times as fast as a CRC."""
    whole = len(content) // 8 * 8
    rest = int.from_bytes(content[whole:].tobytes(), "little")
    return (int(content[:whole].view("<u8").sum()) + rest) % 2**64
