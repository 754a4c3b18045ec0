"""The MLP's steps with their dates split over devices: `NamedSharding` against `pmap`.

A CPU simulates two devices. They share its cores, so there this shows the overhead, not the gain.
"""

import dataclasses

import jax
import jax.numpy as jnp
import optax

from benchmarks.forms import check_same
from benchmarks.harness import Comparison, main
from benchmarks.steps import NYSE, first_weights, random_feed, recipe, schedule
from jaxstock.training.devices import simulate_devices
from jaxstock.training.epoch import make_program
from jaxstock.training.learner import make_learner
from jaxstock.training.optimizer import make_optimizer
from jaxstock.training.sharding import Layout


def comparisons(small):
    simulate_devices(2)
    devices, steps = jax.local_devices(), 2 if small else 16
    size = dataclasses.replace(NYSE, stocks=50) if small else NYSE
    config = recipe("mlp", train={"batch": 4 * len(devices), "average_epochs": 0})
    feed, rows = random_feed(size, config), schedule(size, config, steps)
    forms = {
        "NamedSharding": _sharded(config, feed, rows, Layout.over(devices, "dates")),
        "pmap": _pmapped(config, feed, rows, len(devices)),
        "one device": _sharded(config, feed, rows, Layout.over(devices[:1], "dates")),
    }
    check_same(*(run() for run in forms.values()))
    name = f"MLP step, {config.train.batch} dates on {len(devices)} {devices[0].platform} device(s)"
    yield Comparison(name, forms, repeats=steps)


def _sharded(config, feed, rows, layout):
    feed, rows = jax.tree.map(layout.place, (feed, rows))
    start, epoch = map(jax.jit, make_program(config.model, config, layout))
    state = start(0, feed)
    return lambda: float(epoch(state, feed, rows)[1])


def _pmapped(config, feed, rows, count):
    """Each device has a copy of everything, and the step itself must average the gradients."""
    mean = optax.stateless(lambda gradients, _: jax.lax.pmean(gradients, "dates"))
    learner = make_learner(config.model, optax.chain(mean, make_optimizer(config.train)), config)

    def epoch(params, feed, rows):
        def step(state, row):
            batch = feed.batch(row, config.data.window)
            *state, loss = learner.step(*state, batch, jax.random.key(0))
            return tuple(state), loss

        return jax.lax.scan(step, (params, learner.init(params)), rows)[1].mean()

    copy = jax.pmap(lambda _, tree: tree, in_axes=(0, None))
    copies = copy(jnp.arange(count), (jax.device_get(first_weights(config, feed)), feed))
    parts, run = rows.reshape(len(rows), count, -1).swapaxes(0, 1), jax.pmap(epoch, "dates")
    return lambda: float(run(*copies, parts).mean())


if __name__ == "__main__":
    main(comparisons)
