"""Saying what to change when a model does not fit, before the system kills the process."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax

from jaxstock.errors import JaxstockError

_ADVICE = (
    "Use a smaller model or --data.window, fewer dates or stocks per step (--train.batch, "
    "--train.stocks), --train.precision bfloat16, or --shard stocks over several accelerators. "
    "Any checkpoints are whole."
)
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def compile_to_fit(lowered: jax.stages.Lowered) -> Callable[..., Any]:
    """Compile a program, and refuse it if it cannot fit."""
    compiled: Any = lowered.compile()
    if (sizes := compiled.memory_analysis()) and (room := device_memory()):
        need = sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
        if need > room:
            raise JaxstockError(
                f"The model does not fit in memory: a step needs {need / 2**30:,.1f} GiB, and a "
                f"device has {room / 2**30:,.1f} GiB. {_ADVICE}"
            )
    return lambda *given: compiled(*given)


def device_memory() -> int | None:
    """The bytes of one device, where the system tells."""
    device = jax.local_devices()[0]
    if device.platform != "cpu":
        return (device.memory_stats() or {}).get("bytes_limit")
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    return min(limits, default=None)


@contextlib.contextmanager
def out_of_memory_explained() -> Iterator[None]:
    """Turn an allocation that fails into advice."""
    try:
        yield
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        exhausted = any(sign in str(error) for sign in ("RESOURCE_EXHAUSTED", "Out of memory"))
        if not (exhausted or isinstance(error, MemoryError)):
            raise
        raise JaxstockError(f"The model does not fit in memory. {_ADVICE}") from error
