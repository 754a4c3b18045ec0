"""Running a program's epochs on the devices. Between epochs, states are arrays on the host."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import numpy as np
from jaxtyping import Bool, Int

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
    rows = rows_of(np.isfinite(targets["score"]).reshape(len(cells), -1))
    # A portfolio needs the same draw of stocks on each of its dates.
    drawn = train.stocks and train.loss == "net_return"
    seated = None if drawn else seat_count(network, samples.inputs, layout)
    feed = make_feed(samples.inputs, slice(rows[-1] + 1), layout, targets, train.precision, seated)
    program, lanes = make_program(network, config, layout), layout.parts("seeds")

    def own(states: Mapping[int, TrainState]) -> Any:
        """A state and its dates for each device. A device left over repeats the first seed."""
        pairs = [(s, _schedule(rows, train, seed, int(s.epoch) + 1)) for seed, s in states.items()]
        pairs += pairs[:1] * (lanes - len(pairs))
        return jax.tree.map(lambda *parts: layout.place(np.stack(parts), "seeds"), *pairs)

    starting = jax.jit(program.start, out_shardings=layout.sharding()).lower(0, feed)
    shapes = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(
            (lanes, *x.shape), x.dtype, sharding=layout.sharding("seeds")
        ),
        (starting.out_info, _schedule(rows, train, 0, 1)),
    )
    # XLA compiles the one while Python traces the other.
    with ThreadPoolExecutor(1) as pool:
        compiling = pool.submit(compile_to_fit, starting)
        advance = compile_to_fit(jitted_epoch(program, layout).lower(shapes, feed))
        first = compiling.result()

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
