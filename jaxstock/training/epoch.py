"""The compiled part of training: the first state, and one epoch as a loop over steps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, UInt32

from jaxstock.config.resolved import Resolved
from jaxstock.training.feed import Feed, some_stocks, split_batch
from jaxstock.training.learner import Params, make_learner
from jaxstock.training.optimizer import at_epoch, make_optimizer
from jaxstock.training.sharding import Layout, one_device


class TrainState(NamedTuple):
    """`average` is what is validated: a moving average of `params`, or with none, a copy."""

    params: Params
    average: Params
    learner: Any
    key: UInt32[Array, " 2"]
    epoch: Int[Array, ""]


class Program(NamedTuple):
    """Pure functions, not yet jitted.

    An epoch's schedule holds the bars of each step. It may end in steps of -1, which are not taken,
    so that one compiled program serves epochs of several lengths.
    """

    start: Callable[[Int[Array, ""], Feed], TrainState]
    epoch: Callable[[TrainState, Feed, Int[Array, "steps batch"]], tuple[TrainState, Array]]


def make_program(network: nn.Module, config: Resolved, layout: Layout | None = None) -> Program:
    layout = layout or one_device()
    learner = make_learner(network, make_optimizer(config.train), config)
    length = config.data.window

    def start(seed: Int[Array, ""], feed: Feed) -> TrainState:
        init_key, key = jax.random.split(jax.random.PRNGKey(seed))
        window, *rest = feed.arguments(jnp.int32(length - 1), length)
        params = network.init(init_key, window.astype(jnp.float32), *rest)["params"]
        return TrainState(params, params, learner.init(params), key, jnp.int32(0))

    def epoch(
        state: TrainState, feed: Feed, schedule: Int[Array, "steps batch"]
    ) -> tuple[TrainState, Float[Array, ""]]:
        steps = (schedule[:, 0] >= 0).sum()
        span = jnp.maximum(config.train.average_epochs * steps, 1)
        keys = jax.random.split(jax.random.fold_in(state.key, state.epoch), len(schedule))

        def step(number: Array, carried: tuple[TrainState, Array]) -> tuple[TrainState, Array]:
            (state, total), key = carried, keys[number]
            batch = feed.batch(layout.split(schedule[number], "dates"), length)
            batch = some_stocks(batch, config.train.stocks, jax.random.fold_in(key, 1))
            batch = split_batch(batch, layout)
            params, inner, loss = learner.step(state.params, state.learner, batch, key)
            average = params
            if config.train.average_epochs:
                # Early on the average is over a shorter span, so that it forgets the random start.
                share = jnp.maximum(1 / span, 4 / (state.epoch * steps + number + 4))
                average = optax.incremental_update(params, state.average, share)
            return state._replace(params=params, average=average, learner=inner), total + loss

        state = state._replace(learner=at_epoch(state.learner, config.train, state.epoch))
        state, total = jax.lax.fori_loop(0, steps, step, (state, jnp.float32(0)))
        return state._replace(epoch=state.epoch + 1), total / steps

    return Program(start, epoch)
