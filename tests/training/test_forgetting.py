"""HCGNN's penalty acts as it is shipped, and keeps a task that is otherwise forgotten."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxstock.config.fields import options
from jaxstock.models.hcgnn import HCGNN
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.training.continual import continual, task_loss
from jaxstock.training.learner import Batch
from jaxstock.training.optimizer import make_optimizer

# With two tasks, the only anchor is the newest one.
SMALL = {"blocks": 1, "channels": 4, "hidden": 16, "graph": False}
SMALL |= {"change_point": False, "average": False}


def planted(seed, dates=64):
    """The gap is one feature's newest value, and the next price another's, with noise."""
    random = np.random.default_rng(seed)
    window = random.standard_normal((dates, 4, 4, 2), np.float32)
    gap, move = window[..., -1, 0], window[..., -1, 1:]
    targets = {"gap": gap, "score": move + random.standard_normal(move.shape, np.float32)}
    return Batch(window, np.ones(gap.shape, bool), None, targets)


def weighted(network, weight):
    """The network with its penalties times a weight, which may be traced."""
    penalties = {
        name: weight * getattr(network, name) for name in ("trunk_penalty", "head_penalty")
    }
    return SimpleNamespace(**options(network) | penalties, tasks=network.tasks, apply=network.apply)


def trained(network, config, optimizer, key, batches, weights):
    """The parameters and the memory after these batches, each with its weight on the penalties."""

    def step(carry, item):
        batch, weight = item
        learner = continual(weighted(network, weight), optimizer, config)
        return learner.step(*carry, batch, key)[:2], None

    params = network.init(key, batches.window[0, 0], batches.mask[0, 0], None)["params"]
    memory = continual(network, optimizer, config).init(params)
    return jax.lax.scan(step, (params, memory), (batches, weights))[0]


def stacked(seeds):
    return jax.tree.map(lambda *parts: np.stack(parts), *map(planted, seeds))


def test_the_penalty_has_a_gradient_in_every_shipped_config():
    configs = [
        resolve(configure(config=name))
        for name in ("futures_hcgnn", "futures_hcgnn_paper", "cme_hcgnn")
    ]
    # They share one penalty, so one compilation serves all.
    assert (
        len({(c.model.trunk_penalty, c.model.head_penalty, c.model.task_steps) for c in configs})
        == 1
    )
    config = configs[0]
    network, adam = config.model.clone(**SMALL), make_optimizer(config.train)

    def recording(gradient, state, params):
        updates, inner = adam.update(gradient, state[0], params)
        return updates, (inner, gradient)

    optimizer = optax.GradientTransformation(lambda p: (adam.init(p), p), recording)

    @jax.jit
    def last_gradient(weight):
        weights = jnp.append(jnp.ones(49), weight)
        given = jax.random.key(0), stacked(range(50)), weights
        return trained(network, config, optimizer, *given)[1].optimizer[1]

    # Both runs are at the same parameters until this step, so the difference is the penalty's.
    free, held = last_gradient(0.0), last_gradient(1.0)
    share = optax.tree.norm(optax.tree.sub(held, free)) / optax.tree.norm(free)
    assert share > 1e-3


def test_the_penalty_keeps_the_gap_while_the_price_is_learnt():
    network = HCGNN(**SMALL, task_steps=50)
    config = resolve(configure(network, train={"loss": "mse", "learning_rate": 0.01}))
    unseen = planted(99, dates=1024)

    @jax.jit
    def errors(weight, key, batches):
        optimizer = make_optimizer(config.train)
        params, memory = trained(network, config, optimizer, key, batches, jnp.full(4, weight))
        before = jax.tree.map(lambda x: x[0], memory.anchors)
        asked = ((0, before), (0, params), (1, params))
        return jnp.stack([task_loss(network, config.train, k, unseen, p) for k, p in asked])

    def mean_errors(weight):
        given = ((jax.random.key(s), stacked(range(4 * s, 4 * s + 4))) for s in range(3))
        return np.mean([errors(weight, *own) for own in given], axis=0)

    (learnt, forgotten, price_free), (_, kept, price_held) = mean_errors(0.0), mean_errors(1.0)
    assert forgotten > 10 * learnt
    assert kept < forgotten / 3
    # It does not keep the gap by refusing to learn: a forecast of no move has an error of 2.
    assert price_held < min(1.1 * price_free, 1.6)
