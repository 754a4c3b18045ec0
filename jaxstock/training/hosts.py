"""One run over several processes, through `jax.distributed`.

Every host computes the same run. The first alone reads and writes the run folder and tells the
others what it found, so hosts need no shared disk.
"""

import atexit
import contextlib
import json
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxstock.config import HostsConfig
from jaxstock.data.inputs.blocks import Hosts
from jaxstock.errors import JaxstockError

T = TypeVar("T")

_LOST = ("gloo", "nccl", "connection", "unavailable", "deadline_exceeded", "coordination")
# Large arrays travel in pieces of this many values, so that one compiled program serves them all.
_PIECE = 2**20


def is_first() -> bool:
    return jax.process_index() == 0


@contextlib.contextmanager
def connected(hosts: HostsConfig) -> Iterator[None]:
    """Join the other hosts; and if one is lost inside the block, say so."""
    if not jax.distributed.is_initialized():
        _connect(hosts)
    try:
        yield
    except JaxstockError:
        raise
    except (RuntimeError, ValueError) as error:
        if not any(sign in str(error).lower() for sign in _LOST):
            raise
        # On exit JAX would wait for the lost host, and then abort.
        atexit.register(_exit_now)
        raise JaxstockError(
            "Another host has stopped or cannot be reached. The checkpoints are whole: start "
            f"every host again with --resume. ({str(error).splitlines()[0][:200]})"
        ) from error


def arrays_of_first(tree: T) -> T:
    """The first host's arrays, given arrays of the same shapes on every host."""
    if jax.process_count() == 1:
        return tree
    shared: T = multihost_utils.broadcast_one_to_all(tree)
    return shared


def team() -> Hosts:
    """The hosts, as those who share the making of features."""
    return Hosts(jax.process_index(), jax.process_count(), _arrays_of)


def _arrays_of(host: int, values: np.ndarray) -> np.ndarray:
    flat, shared = values.reshape(-1), np.empty(values.size, values.dtype)
    for start in range(0, len(flat), _PIECE):
        own = flat[start : start + _PIECE]
        piece = np.pad(own, (0, _PIECE - len(own)))
        piece = multihost_utils.broadcast_one_to_all(piece, jax.process_index() == host)
        shared[start : start + _PIECE] = piece[: len(own)]
    return shared.reshape(values.shape)


def on_first(work: Callable[[], Any]) -> Any:
    """Have the first host do `work`, and give all its plain result, or raise its error on all."""
    if jax.process_count() == 1:
        return work()
    try:
        outcome = {"result": work() if is_first() else None}
    except (JaxstockError, OSError) as error:
        outcome = {"error": str(error)}
    text = np.frombuffer(json.dumps(outcome).encode(), np.uint8)
    # Whole blocks, so that few lengths are ever compiled.
    size = (int(arrays_of_first(np.int32(len(text)))) // 4096 + 1) * 4096
    block = np.full(size, ord(" "), np.int32)
    block[: len(text)] = text
    outcome = json.loads(arrays_of_first(block).astype(np.uint8).tobytes())
    if "error" in outcome:
        raise JaxstockError(outcome["error"])
    return outcome["result"]


def require_same(description: Any) -> None:
    """Refuse, on every host, to go on unless all give the same plain description of the run."""
    same = on_first(lambda: json.dumps(description)) == json.dumps(description)
    differing = np.flatnonzero(multihost_utils.process_allgather(np.int32(not same)))
    if len(differing):
        raise JaxstockError(
            f"Host {differing[0]} has other prices or settings than host 0. Give every host the "
            "same files and the same command, but for --hosts.index."
        )


def _connect(hosts: HostsConfig) -> None:
    deadline = time.monotonic() + hosts.timeout
    if hosts.coordinator and not hosts.detect:
        _check_coordinator(hosts.coordinator, hosts.index == 0, deadline)
    # When JAX itself gives up waiting, it aborts the process without a word of advice.
    alarm = threading.Timer(hosts.timeout, _give_up, [hosts])
    alarm.start()
    try:
        jax.distributed.initialize(
            hosts.coordinator,
            hosts.count,
            hosts.index,
            cluster_detection_method=None if hosts.detect else "deactivate",
            coordinator_bind_address=hosts.coordinator,
            initialization_timeout=2 * hosts.timeout,
            heartbeat_timeout_seconds=hosts.timeout,
            shutdown_timeout_seconds=max(hosts.timeout, 300),
        )
    except (RuntimeError, ValueError) as error:
        raise JaxstockError(
            f"Cannot join the other hosts: {error} Join before any other use of JAX; and outside "
            "Slurm or a TPU pod, pass --hosts.coordinator, --hosts.count and --hosts.index."
        ) from error
    finally:
        alarm.cancel()


def _check_coordinator(address: str, own: bool, deadline: float) -> None:
    """The first host must be able to listen at the address, and any other to reach it."""
    host, _, port = address.rpartition(":")
    place = (host.strip("[]"), int(port))
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    while True:
        try:
            if own:
                return socket.create_server(place, family=family).close()
            return socket.create_connection(place, max(deadline - time.monotonic(), 1)).close()
        except OSError as error:
            if own or time.monotonic() > deadline:
                raise JaxstockError(
                    f"Cannot {'listen as' if own else 'reach'} the coordinator at {address}: "
                    f"{error}. --hosts.coordinator must name the host with --hosts.index 0 and a "
                    "free, open port. If that host starts late, raise --hosts.timeout."
                ) from error
            time.sleep(0.2)


def _give_up(hosts: HostsConfig) -> None:
    print(
        f"Error: Not every host joined within {hosts.timeout} s. Start each with its own "
        "--hosts.index and the same --hosts.coordinator, or raise --hosts.timeout.",
        file=sys.stderr,
    )
    _exit_now()


def _exit_now() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(2)
