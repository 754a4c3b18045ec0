"""Where jaxstock keeps files, and how it writes them so that none is ever half there."""

import functools
import hashlib
import json
import math
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs


def cache_dir() -> Path:
    """The folder for parsed panels, features and compiled programs. `JAXSTOCK_CACHE` moves it."""
    return Path(os.environ.get("JAXSTOCK_CACHE") or platformdirs.user_cache_dir("jaxstock"))


@functools.cache
def code_fingerprint(*packages: str) -> str:
    """A hash of these parts of jaxstock's source, so that nothing cached outlives its code."""
    files = (path for name in packages for path in (Path(__file__).parent / name).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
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
