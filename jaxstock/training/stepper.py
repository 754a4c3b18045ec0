"""Running a program's epochs on the devices. Between epochs, states are arrays on the host."""

import functools
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxstock.config.resolved import Resolved, ResolvedTrain
from jaxstock.data.samples import Samples, blank, rows_of
from jaxstock.training.compilation import use_cache
from jaxstock.training.epoch import Program, TrainState, make_program
from jaxstock.training.feed import make_feed, seat_count
from jaxstock.training.losses import with_order
from jaxstock.training.memory import compile_to_fit
from jaxstock.training.sharding import Layout, layout_of


class Stepper(NamedTuple):
    """`start` takes a seed. `epoch` takes states by seed, and gives each one's next, and loss."""

    layout: Layout
    start: Callable[[int], TrainState]
    epoch: Callable[[Mapping[int, TrainState]], list[tuple[TrainState, float]]]


def make_stepper(
    network: nn.Module, samples: Samples, cells: Bool[np.ndarray, "dates stocks"], config: Resolved
) -> Stepper:
    """Put the samples in `cells` on the devices, and compile what learns from them."""
    use_cache()
    layout, train = layout_of(config), config.train
    targets = with_order(blank(samples.labels.targets, cells), train)
    rows = _labelled(targets["score"])
    # Sized for any refit, which then needs no compilation of its own.
    most = _labelled(samples.labels.targets["score"]) if train.refit_epochs else rows
    # A portfolio needs the same draw of stocks on each of its dates.
    drawn = train.stocks and train.loss == "net_return"
    seated = None if drawn else seat_count(network, samples.inputs, layout)
    feed = make_feed(samples.inputs, slice(most[-1] + 1), layout, targets, train.precision, seated)
    lanes, batch = layout.parts("seeds"), min(train.batch, len(rows))
    shape = (min(len(most) // batch, train.steps or len(most)), batch)
    first, advance = _compiled(_Job(network, config, layout, shape, _shapes(feed)))

    def bars(seed: int, state: TrainState) -> Int[np.ndarray, "steps batch"]:
        taken = _schedule(rows, train, seed, int(state.epoch) + 1)
        return np.pad(taken, ((0, shape[0] - len(taken)), (0, 0)), constant_values=-1)

    def own(states: Mapping[int, TrainState]) -> Any:
        """A state and its dates for each device. A device left over repeats the first seed."""
        pairs = [(state, bars(seed, state)) for seed, state in states.items()]
        pairs += pairs[:1] * (lanes - len(pairs))
        return jax.tree.map(lambda *parts: layout.place(np.stack(parts), "seeds"), *pairs)

    def start(seed: int) -> TrainState:
        state: TrainState = jax.device_get(first(seed, feed))
        return state

    def epoch(states: Mapping[int, TrainState]) -> list[tuple[TrainState, float]]:
        results, pairs = [], list(states.items())
        for at in range(0, len(pairs), lanes):
            together = dict(pairs[at : at + lanes])
            after, losses = jax.device_get(advance(own(together), feed))
            results += [(_lane(after, i), float(losses[i])) for i in range(len(together))]
        return results

    return Stepper(layout, start, epoch)


@dataclass(frozen=True, eq=False)
class _Job:
    """All that decides the compiled programs. `feed` holds only shapes, and `schedule` is one."""

    network: nn.Module
    config: Resolved
    layout: Layout
    schedule: tuple[int, int]
    feed: Any

    def __hash__(self) -> int:
        return id(self.config)

    def __eq__(self, other: Any) -> bool:
        # The very same config, so no program outlives its run: a user's model may read globals.
        return self.config is other.config and vars(self) == vars(other)


@functools.lru_cache(maxsize=1)
def _compiled(job: _Job) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The start of a seed, and an epoch."""
    layout, program = job.layout, make_program(job.network, job.config, job.layout)
    starting = jax.jit(program.start, out_shardings=layout.sharding()).lower(0, job.feed)
    shapes = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(
            (layout.parts("seeds"), *x.shape), x.dtype, sharding=layout.sharding("seeds")
        ),
        (starting.out_info, jax.ShapeDtypeStruct(job.schedule, np.int32)),
    )
    # XLA compiles the one while Python traces the other.
    with ThreadPoolExecutor(1) as pool:
        compiling = pool.submit(compile_to_fit, starting, hastily=True)
        advance = compile_to_fit(jitted_epoch(program, layout).lower(shapes, job.feed))
        return compiling.result(), advance


def _shapes(tree: Any) -> Any:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=x.sharding), tree)


def _labelled(targets: Float[np.ndarray, "dates stocks ..."]) -> Int[np.ndarray, " samples"]:
    return rows_of(np.isfinite(targets).reshape(len(targets), -1))


def jitted_epoch(program: Program, layout: Layout) -> Any:
    """An epoch as a function of (states, schedules), stacked by seed, and of the feed."""
    lifted = layout.each_seed(lambda own, feed: program.epoch(own[0], feed, own[1]))

    def epoch(own: Any, feed: Any) -> Any:
        return lifted(own, feed)

    return jax.jit(epoch, out_shardings=layout.sharding())


def _lane(states: TrainState, index: int) -> TrainState:
    state: TrainState = jax.tree.map(lambda values: values[index, ...], states)
    return state


def _schedule(
    rows: Int[np.ndarray, " samples"], train: ResolvedTrain, seed: int, epoch: int
) -> Int[np.ndarray, "steps batch"]:
    """The bars of each step. They depend on the seed and epoch alone, so a resumed run repeats."""
    batch = min(train.batch, len(rows))
    steps = min(len(rows) // batch, train.steps or len(rows))
    random = np.random.default_rng([seed, epoch])
    if train.loss == "net_return":
        starts = random.integers(len(rows) - batch + 1, size=(steps, 1))
        return rows[starts + np.arange(batch)].astype(np.int32)
    return random.permutation(rows)[: steps * batch].reshape(steps, batch).astype(np.int32)
