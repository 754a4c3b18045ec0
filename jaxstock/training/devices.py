"""The devices that a run may use."""

import contextlib
from itertools import groupby
from typing import Any

import jax

from jaxstock.errors import JaxstockError

# Each simulated device has threads and buffers of its own.
_MOST_SIMULATED = 64


def simulate_devices(count: int | None) -> None:
    """Have the CPU stand in for `count` devices. It must come before JAX's first computation."""
    if count and jax.config.values["jax_num_cpu_devices"] < count <= _MOST_SIMULATED:
        # Too late is no fault if there are enough anyway; `choose_devices` finds that out.
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", count)


def choose_devices(count: int | None) -> list[Any]:
    """`count` devices on each host. By default, every accelerator, or else one CPU."""
    local = jax.local_devices()
    if count and count > len(local):
        raise JaxstockError(_too_many(count, len(local), local[0].platform))
    count = count or (1 if local[0].platform == "cpu" else None)
    by_host = sorted(jax.devices(), key=lambda device: device.process_index)
    hosts = groupby(by_host, key=lambda device: device.process_index)
    return [device for _, devices in hosts for device in list(devices)[:count]]


def _too_many(count: int, present: int, platform: str) -> str:
    if platform != "cpu":
        return (
            f"--devices {count} asks for more than this host's {present} {platform.upper()} "
            f"device(s). Pass {present} or fewer, or leave it out to use them all."
        )
    if count > _MOST_SIMULATED:
        return f"--devices {count}: a CPU simulates at most {_MOST_SIMULATED} devices."
    return (
        f"--devices {count}: JAX has already started with {present} CPU device(s). Restart Python "
        f"and ask for the most devices first, or set JAX_NUM_CPU_DEVICES={count} beforehand."
    )
