"""An HCGNN batch at the size of `futures`: two steps for each of four tasks, and importances."""

import dataclasses

import jax
import numpy as np

from benchmarks.harness import Comparison, main
from benchmarks.steps import recipe
from jaxstock.training.continual import importance_windows
from jaxstock.training.learner import Batch, make_learner
from jaxstock.training.optimizer import make_optimizer

STOCKS, FEATURES, HORIZON = 37, 5, 15


def comparisons(small):
    from benchmarks.twins.hcgnn import encode, twin_step
    from benchmarks.twins.training import compiled_too

    config = recipe("hcgnn", data={"horizon": HORIZON})
    config = dataclasses.replace(config, model=config.model.configure(config, None))
    random, key = np.random.default_rng(0), jax.random.key(0)
    batch = _random_batch(random, config)
    one = (batch.window[0], batch.mask[0], batch.groups)
    # Moved off the first weights, whose zeros would hide most of the network from the check.
    params = jax.tree.map(
        lambda x: x + 0.05 * random.standard_normal(x.shape, np.float32),
        jax.jit(config.model.init)(key, *one)["params"],
    )
    learner = make_learner(config.model, make_optimizer(config.train), config)
    step, state, placed = jax.jit(learner.step), learner.init(params), jax.device_put(batch)

    def ours():
        return jax.block_until_ready(step(params, state, placed, key))

    shape = batch.window[: importance_windows(STOCKS)].shape
    noises = np.stack([jax.random.normal(jax.random.fold_in(key, k), shape) for k in range(3)])
    encoders = compiled_too(encode, small).items()
    twins = {title: twin_step(f, params, config, batch, noises) for title, f in encoders}

    _, memory, loss = ours()
    importances = np.hstack([x.reshape(3, -1) for x in jax.tree.leaves(memory.importances)])
    for their_loss, their_importances in (twin() for twin in twins.values()):
        np.testing.assert_allclose(their_loss, loss, rtol=1e-4)
        np.testing.assert_allclose(their_importances, importances, atol=1e-3 * importances.max())
    yield Comparison("HCGNN step, futures", {"jaxstock": ours} | twins)


def _random_batch(random, config):
    mask = random.random((config.train.batch, STOCKS)) > 0.01

    def normal(*shape):
        return random.standard_normal((*mask.shape, *shape), np.float32)

    targets = {"score": normal(HORIZON), "gap": normal(), "average": normal()}
    targets["change_point"] = (normal() > 0).astype(np.float32)
    for values in targets.values():
        values[~mask] = np.nan
    return Batch(normal(config.data.window, FEATURES), mask, np.ones((STOCKS, 1)), targets)


if __name__ == "__main__":
    main(comparisons)
