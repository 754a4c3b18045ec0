"""How much memory this process may use, and advice in place of a failed allocation."""

import contextlib
import ctypes
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from jaxstock.errors import JaxstockError

GB = 10**9
LESS_DATA = (
    "Rank fewer symbols with --data.most-traded or --data.symbols, use fewer bars with "
    "--split.end or --data.resample, or name fewer --data.features."
)
_SIGNS = ("RESOURCE_EXHAUSTED", "Out of memory", "bad_alloc", "can't start new thread")
_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def limit() -> int | None:
    """The bytes of `JAXSTOCK_MEMORY_GB`, or the fewest that the machine or a container allows."""
    if given := size_from("JAXSTOCK_MEMORY_GB"):
        return given
    limits = list(_cgroup_limits())
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((size for size in limits if size > 0), default=None)


def size_from(variable: str) -> int | None:
    """The bytes that an environment variable gives in gigabytes, if it is set."""
    if not (text := os.environ.get(variable, "").strip()):
        return None
    with contextlib.suppress(OverflowError, ValueError):
        if (size := int(float(text) * GB)) >= 0:
            return size
    raise JaxstockError(f"{variable} must be a number of gigabytes, such as 8, not {text!r}.")


def spelled(size: float) -> str:
    return f"{size / GB:,.1f} GB" if size >= GB / 10 else f"{size / 1e6:,.0f} MB"


def give_back() -> None:
    """Return freed memory to the system. Linux's allocator would keep it for small arrays alone."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def is_exhaustion(error: BaseException) -> bool:
    """Whether an error is a failed allocation of NumPy's, Arrow's, XLA's or the system's."""
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    said = isinstance(error, RuntimeError | ValueError) and not isinstance(error, JaxstockError)
    return isinstance(error, MemoryError) or (said and any(s in str(error) for s in _SIGNS))


@contextlib.contextmanager
def explained(message: str = f"The memory ran out. {LESS_DATA}") -> Iterator[None]:
    """Turn an allocation that fails into advice."""
    try:
        yield
    except Exception as error:
        if not is_exhaustion(error):
            raise
        raise JaxstockError(message) from error


def _cgroup_limits() -> Iterator[int]:
    """Those of this process's control group and of all above it, in either version of cgroups."""
    try:
        lines = (_PROC / "self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit.
                yield int((_CGROUPS / controllers / folder / name).read_text())
