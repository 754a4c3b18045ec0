"""Keeping compiled programs between runs."""

import contextlib
from pathlib import Path

import jax

from jaxstock.files import cache_dir


def use_cache() -> None:
    """Point JAX's persistent cache at our cache folder, unless the user has set up their own.

    Several hosts go without. JAX lets only the first write the cache, so that host would skip a
    compilation in which the others wait for it.
    """
    if jax.config.values["jax_compilation_cache_dir"] or jax.distributed.is_initialized():
        return
    # A home that cannot be written to only costs the time to compile.
    with contextlib.suppress(OSError):
        folder = cache_dir() / "compiled"
        folder.mkdir(parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        _drop_damaged(folder)


def _drop_damaged(folder: Path) -> None:
    """Check the entries that have changed since the last check.

    JAX writes an entry in place, so a killed run can leave half of one. It never replaces an
    entry, and would warn of that one and compile it anew in every later run.
    """
    try:
        from jax._src.compilation_cache import decompress_executable
    except ImportError:
        return
    checked, checking = folder / ".checked", folder / ".checking"
    since = checked.stat().st_mtime if checked.exists() else 0
    checking.touch()
    for entry in folder.glob("*-cache"):
        try:
            if entry.stat().st_mtime >= since and not decompress_executable(entry.read_bytes()):
                entry.unlink()
        except Exception:  # Each of the compressors that JAX may use has an error of its own.
            entry.unlink(missing_ok=True)
    checking.replace(checked)
