"""The MLP's training steps: operation by operation, a compiled step, and a compiled scan."""

import dataclasses

import jax

from benchmarks.forms import check_same, compile_form, sizes
from benchmarks.harness import Comparison, main
from benchmarks.steps import NYSE, first_weights, random_feed, recipe, schedule
from jaxstock.training.learner import make_learner
from jaxstock.training.optimizer import make_optimizer


def comparisons(small):
    for stocks in sizes(NYSE.stocks, small):
        yield _comparison(dataclasses.replace(NYSE, stocks=stocks), 2 if small else 16)


def _comparison(size, steps):
    config = recipe("mlp")
    feed, rows = jax.device_put((random_feed(size, config), schedule(size, config, steps)))
    learner = make_learner(config.model, make_optimizer(config.train), config)
    params, key = first_weights(config, feed), jax.random.key(0)
    start, each = (params, learner.init(params)), list(rows)

    def step(state, row, feed):
        *state, loss = learner.step(*state, feed.batch(row, config.data.window), key)
        return tuple(state), loss

    def loop(step):
        state = start
        for row in each:
            state, loss = step(state, row, feed)
        return float(loss)

    def scan(state, rows, feed):
        return jax.lax.scan(lambda state, row: step(state, row, feed), state, rows)

    jitted, one = compile_form(step, start, rows[0], feed)
    scanned, all_ = compile_form(scan, start, rows, feed)
    forms = {
        "scan": lambda: float(scanned(start, rows, feed)[1][-1]),
        "jit": lambda: loop(jitted),
        "eager": lambda: loop(step),
    }
    check_same(*(run() for run in forms.values()))
    costs = {"scan": all_, "jit": dataclasses.replace(one, operations=steps * one.operations)}
    return Comparison(f"MLP step, {size.stocks:,} stocks", forms, 5, steps, costs)


if __name__ == "__main__":
    main(comparisons)
