"""Which seeds take an epoch when. One step does not fill several cores, but several seeds do."""

import os
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from jaxstock.training.epoch import TrainState
from jaxstock.training.stepper import Stepper

# Hears of a seed's state and loss after an epoch, and says whether it should take another.
GoesOn = Callable[[int, TrainState, float], bool]


def take_turns(stepper: Stepper, states: Mapping[int, TrainState], goes_on: GoesOn) -> None:
    """Run each seed's epochs for as long as `goes_on` says.

    That is called in this thread, and in an order that no timing changes.
    """
    devices = stepper.layout.mesh.devices
    if len(states) > 1 and devices.size == 1 and devices.item().platform == "cpu":
        _in_threads(stepper, states, goes_on)
        return
    waiting = dict(states)
    while running := dict(list(waiting.items())[: stepper.layout.parts("seeds")]):
        for seed, (state, loss) in zip(running, stepper.epoch(running), strict=True):
            waiting[seed] = state
            if not goes_on(seed, state, loss):
                del waiting[seed]


def _in_threads(stepper: Stepper, states: Mapping[int, TrainState], goes_on: GoesOn) -> None:
    """Seeds queue for the cores epoch by epoch, so that none is left to finish alone."""
    pool = ThreadPoolExecutor(_cores())
    try:
        queue = deque((seed, pool.submit(stepper.epoch, {seed: states[seed]})) for seed in states)
        while queue:
            seed, epoch = queue.popleft()
            ((state, loss),) = epoch.result()
            if goes_on(seed, state, loss):
                queue.append((seed, pool.submit(stepper.epoch, {seed: state})))
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
