"""HCGNN's penalty acts as it is shipped, and keeps a task that is otherwise forgotten."""

import jax
import jax.numpy as jnp
import optax

from benchmarks.planted.forgetting import SMALL, errors, measure, stacked, trained
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.training.optimizer import make_optimizer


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
    lost = {name: 1 - kept for name, kept in measure().items()}
    assert lost["whole"] < min(lost["ablated"] / 3, lost["mlp"] / 1.3)
    held, free = errors(0)["whole"], errors(0)["ablated"]
    assert free.gap > 10 * free.gap_when_learnt
    # It does not keep the gap by refusing to learn: a forecast of no move has an error of 2.
    assert held.price < min(1.1 * free.price, 1.6)
