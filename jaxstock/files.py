"""Where jaxstock keeps files, and how it writes them so that none is ever half there."""

import functools
import hashlib
import json
import math
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import platformdirs

# How the name of a file starts while it is being written.
PARTIAL = ".partial-"
# No write takes this many seconds, so an older partial file was left by a process that died.
_ABANDONED = 3600


def cache_dir() -> Path:
    """The folder for parsed panels, features and compiled programs. `JAXSTOCK_CACHE` moves it."""
    return Path(os.environ.get("JAXSTOCK_CACHE") or platformdirs.user_cache_dir("jaxstock"))


@functools.cache
def code_fingerprint(*packages: str) -> str:
    """A hash of these packages or files of jaxstock, so that nothing cached outlives its code."""
    parts = [Path(__file__).parent / name for name in packages]
    files = (path for part in parts for path in (part.rglob("*.py") if part.is_dir() else [part]))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for left in path.parent.glob(f"{PARTIAL}*"):
        with suppress(OSError):
            if time.time() - left.stat().st_mtime > _ABANDONED:
                left.unlink()
    scratch = path.with_name(f"{PARTIAL}{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    """JSON has no NaN, so an undefined number in a mapping is stored as null."""
    write_text(path, json.dumps(_without_nan(content), indent=2, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    """Read figures that `write_json` wrote, with null as NaN."""

    def with_nan(entries: dict[str, Any]) -> dict[str, Any]:
        return {key: math.nan if value is None else value for key, value in entries.items()}

    return json.loads(path.read_bytes(), object_hook=with_nan)


def _without_nan(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nan(item) for key, item in value.items()}
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
