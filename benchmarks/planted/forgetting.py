"""HCGNN's penalty on simulated windows, where learning one task overwrites another.

The gap is one feature's newest value, and the next price is another's, with noise. On each of four
batches a network takes 50 steps on the gap and then 50 on the price. It is judged on new windows,
by how much of the gap it still knows. HCGNN's default of two steps a task alternates too quickly to
forget much. Each figure is the mean over three starts.

The MLP has no penalty. It keeps less of the gap than HCGNN does, and learns more of the price.
"""

import functools
from types import SimpleNamespace
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from jaxstock.config.fields import options
from jaxstock.models.baselines.mlp import MLP
from jaxstock.models.hcgnn import HCGNN
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.training.continual import continual, task_loss
from jaxstock.training.learner import Batch
from jaxstock.training.optimizer import make_optimizer

IDEA = "forgetting"
MODEL = "HCGNN"
ABLATION = "without the penalty"
METRIC = "R² of the earlier task"

# With two tasks, the only anchor is the newest one.
SMALL = {"blocks": 1, "channels": 4, "hidden": 16, "graph": False}
SMALL |= {"change_point": False, "average": False}
STEPS, BATCHES, STARTS = 50, 4, 3


class Errors(NamedTuple):
    """Squared errors on new windows. The gap's variance is 1, and the price's 2, half noise."""

    gap_when_learnt: float
    gap: float
    price: float


class TwoHeadedMLP(nn.Module):
    """The default MLP with an output for each task, and the options of the continual step."""

    task_steps: int = STEPS
    importance: str = "loss"
    trunk_penalty: float = 0.0
    head_penalty: float = 0.0
    tasks = ("gap", "score")

    def __call__(self, window, mask, groups):
        return self.encode(window, mask)[1]

    @nn.compact
    def encode(self, window, mask):
        hidden = window[:, -1]
        for width in MLP.hidden:
            hidden = nn.relu(nn.Dense(width)(hidden))
        outputs = nn.Dense(2, name="heads")(hidden)
        return hidden, {"gap": outputs[:, 0], "score": outputs[:, 1:]}


def planted(seed, dates=64):
    random = np.random.default_rng(seed)
    window = random.standard_normal((dates, 4, 4, 2), np.float32)
    gap, move = window[..., -1, 0], window[..., -1, 1:]
    targets = {"gap": gap, "score": move + random.standard_normal(move.shape, np.float32)}
    return Batch(window, np.ones(gap.shape, bool), None, targets)


def stacked(seeds):
    return jax.tree.map(lambda *parts: np.stack(parts), *map(planted, seeds))


def trained(network, config, optimizer, key, batches, weights):
    """The parameters and the memory after these batches, each with its weight on the penalties."""

    def step(carry, item):
        batch, weight = item
        learner = continual(_weighted(network, weight), optimizer, config)
        return learner.step(*carry, batch, key)[:2], None

    params = network.init(key, batches.window[0, 0], batches.mask[0, 0], None)["params"]
    memory = continual(network, optimizer, config).init(params)
    return jax.lax.scan(step, (params, memory), (batches, weights))[0]


@functools.cache
def errors(seed: int) -> dict[str, Errors]:
    hcgnn = HCGNN(**SMALL, task_steps=STEPS)
    unseen = planted([seed, STARTS], dates=1024)

    def mean(network, weight):
        starts = (
            (jax.random.key(STARTS * seed + i), stacked([seed, i, k] for k in range(BATCHES)))
            for i in range(STARTS)
        )
        found = [_errors(network, weight, *start, unseen) for start in starts]
        return Errors(*np.mean(found, axis=0).tolist())

    return {
        "whole": mean(hcgnn, 1.0),
        "ablated": mean(hcgnn, 0.0),
        "mlp": mean(TwoHeadedMLP(), 0.0),
    }


def measure(seed: int = 0) -> dict[str, float]:
    return {name: 1 - found.gap for name, found in errors(seed).items()}


@functools.partial(jax.jit, static_argnums=0)
def _errors(network, weight, key, batches, unseen):
    config = resolve(configure("hcgnn", train={"loss": "mse", "learning_rate": 0.01}))
    optimizer, weights = make_optimizer(config.train), jnp.full(BATCHES, weight)
    params, memory = trained(network, config, optimizer, key, batches, weights)
    before = jax.tree.map(lambda x: x[0], memory.anchors)
    asked = ((0, before), (0, params), (1, params))
    return jnp.stack([task_loss(network, config.train, k, unseen, p) for k, p in asked])


def _weighted(network, weight):
    """The network with its penalties times a weight, which may be traced."""
    names = ("trunk_penalty", "head_penalty")
    penalties = {name: weight * getattr(network, name) for name in names}
    return SimpleNamespace(**options(network) | penalties, tasks=network.tasks, apply=network.apply)
