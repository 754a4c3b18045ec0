"""Adam, with a rate that the loop can change between epochs without compiling again."""

from typing import Any

import jax.numpy as jnp
import optax
from jaxtyping import Array, Int

from jaxstock.config.resolved import ResolvedTrain

# A correlation has no gradient along the scores' level. At the usual 1e-8, Adam would turn that
# zero's rounding errors into full steps, and results would depend on the number of devices.
EPSILON = 1e-6


def make_optimizer(train: ResolvedTrain) -> optax.GradientTransformation:
    steps = [
        optax.clip_by_global_norm(train.clip),
        optax.scale_by_adam(eps=EPSILON),
        optax.add_decayed_weights(train.weight_decay),
        optax.inject_hyperparams(optax.scale)(step_size=-train.learning_rate),
    ]
    # One vector in place of dozens of small arrays: fewer operations to compile and to launch.
    return optax.flatten(optax.chain(*steps))


def at_epoch(state: Any, train: ResolvedTrain, epoch: Int[Array, ""]) -> Any:
    """Any tree that holds the optimiser's state, with the rate of this epoch (counted from 0)."""
    decay = jnp.float32(train.rate_decay) ** (epoch // train.decay_epochs)
    return optax.tree_utils.tree_set(state, step_size=-train.learning_rate * decay)
