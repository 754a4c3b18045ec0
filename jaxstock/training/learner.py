"""A learner is the step that the one loop repeats."""

import pkgutil
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxstock.config.resolved import Resolved
from jaxstock.training.losses import objective

# Nested dicts of arrays.
Params = Any

# Steps other than plain descent, by the name of a loss or of a model's `learner` class variable.
# Each is a function with the signature of `descent`.
LEARNERS = {
    "continual": "jaxstock.training.continual:continual",
    "net_return": "jaxstock.training.net_return:net_return",
}


class Batch(NamedTuple):
    """The samples of one step. A missing target is NaN, as is every target of a dead stock.

    `groups` has the batch's axis only if they differ by date. `stocks` tells which stock has each
    seat, where the dates have only some.
    """

    window: Float[Array, "batch stocks window features"]
    mask: Bool[Array, "batch stocks"]
    groups: Float[Array, "*batch stocks groups"]
    targets: dict[str, Float[Array, "batch stocks ..."]]
    stocks: Int[Array, "batch stocks"] | None = None

    def each_date(self, function: Callable[["Batch", PRNGKeyArray], Any], key: PRNGKeyArray) -> Any:
        """The results of `function(date, key)`, stacked."""
        shared, keys = self.groups.ndim == 2, jax.random.split(key, len(self.mask))
        if len(keys) > 1:
            axes: Any = Batch(0, 0, None if shared else 0, 0, 0)  # type: ignore[arg-type]
            return jax.vmap(function, (axes, 0))(self, keys)
        # A leading axis of one keeps XLA's CPU backend from its fastest matrix products.
        date = jax.tree.map(lambda x: x[0], self)
        return function(date._replace(groups=self.groups) if shared else date, keys[0])[None]


class Learner(NamedTuple):
    """`init` makes a state, any tree of arrays, which the loop carries and checkpoints."""

    init: Callable[[Params], Any]
    step: Callable[[Params, Any, Batch, PRNGKeyArray], tuple[Params, Any, Float[Array, ""]]]


def make_learner(
    network: nn.Module, optimizer: optax.GradientTransformation, config: Resolved
) -> Learner:
    name = getattr(network, "learner", config.train.loss)
    make = pkgutil.resolve_name(LEARNERS[name]) if name in LEARNERS else descent
    return make(network, optimizer, config)


def descent(
    network: nn.Module, optimizer: optax.GradientTransformation, config: Resolved
) -> Learner:
    """One gradient step on the mean of each date's loss."""
    loss_of = objective(config.train)

    def date_loss(params: Params, date: Batch, key: PRNGKeyArray) -> Float[Array, ""]:
        def judge(output: Any) -> Float[Array, ""]:
            return loss_of(named(output)["score"], date.targets)

        inputs = (variables(params, date.window), date.window, date.mask, date.groups)
        if hasattr(network, "loss"):
            return jnp.asarray(network.apply(*inputs, judge, rngs={"dropout": key}, method="loss"))
        return judge(network.apply(*inputs, rngs={"dropout": key}))

    def batch_loss(params: Params, batch: Batch, key: PRNGKeyArray) -> Float[Array, ""]:
        return jnp.mean(batch.each_date(partial(date_loss, params), key))

    return descending(batch_loss, optimizer)


def descending(
    batch_loss: Callable[[Params, Batch, PRNGKeyArray], Float[Array, ""]],
    optimizer: optax.GradientTransformation,
) -> Learner:
    def step(
        params: Params, state: Any, batch: Batch, key: PRNGKeyArray
    ) -> tuple[Params, Any, Float[Array, ""]]:
        loss, gradient = jax.value_and_grad(batch_loss)(params, batch, key)
        updates, state = optimizer.update(gradient, state, params)
        return optax.apply_updates(params, updates), state, loss

    return Learner(optimizer.init, step)


def variables(params: Params, window: Array) -> dict[str, Params]:
    """The weights, in the precision of the window that they are applied to."""
    return {"params": jax.tree.map(lambda values: values.astype(window.dtype), params)}


def named(output: Any) -> dict[str, Array]:
    """A network's output as a dict, whichever way it was returned."""
    return dict(output) if isinstance(output, dict) else {"score": output}
