"""Saying what to change when a model does not fit, before the system kills the process."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

from jaxstock import memory
from jaxstock.errors import JaxstockError
from jaxstock.progress import stage

_ADVICE = (
    "Use a smaller model or --data.window, fewer dates or stocks per step (--train.batch, "
    "--train.stocks), --train.precision bfloat16, or --shard stocks over several accelerators. "
    "Any checkpoints are whole."
)

out_of_memory_explained = partial(memory.explained, f"The model does not fit in memory. {_ADVICE}")


@stage("Compiling")
def compile_to_fit(lowered: jax.stages.Lowered, hastily: bool = False) -> Callable[..., Any]:
    """Compile a program, and refuse it if it cannot fit. Haste suits one that hardly runs."""
    unoptimised: dict[str, Any] = {"xla_backend_optimization_level": 0}
    on_cpu = jax.default_backend() == "cpu"
    compiled: Any = lowered.compile(unoptimised if hastily and on_cpu else None)
    if (sizes := compiled.memory_analysis()) and (room := device_memory()):
        need = sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
        if need > room:
            raise JaxstockError(
                f"The model does not fit in memory: a step needs {need / 2**30:,.1f} GiB, and a "
                f"device has {room / 2**30:,.1f} GiB. {_ADVICE}"
            )
    return lambda *given: compiled(*given)


def crowds_a_device(size: int) -> bool:
    """Whether features of this many bytes would leave a device too little for its steps."""
    room = device_memory()
    return room is not None and size > room / 2


def device_memory() -> int | None:
    """The bytes of one device, where the system tells."""
    device = jax.local_devices()[0]
    if device.platform != "cpu":
        return (device.memory_stats() or {}).get("bytes_limit")
    return memory.limit()
