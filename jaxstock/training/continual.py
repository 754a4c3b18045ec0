"""Continual training: Algorithm 1 of Hu et al., "Graph Portfolio" (HCGNN).

`parameter_importance` and `forgetting_penalty` work on any tree of arrays:

    importance = parameter_importance(old_objective, params)
    anchor = params
    loss = lambda p: new_loss(p) + strength * forgetting_penalty(p, anchor, importance)
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxstock.config.resolved import Resolved, ResolvedTrain
from jaxstock.kernels.infonce import infonce, supervised_infonce
from jaxstock.training.learner import Batch, Learner, Params, variables
from jaxstock.training.losses import objective

Scalar = Float[Array, ""]
TaskIndex = Int[Array, ""]

# Importance is measured on about this many contracts' windows of each batch, since InfoNCE's cost
# is quadratic in them. A running mean over batches makes up for the small sample.
_IMPORTANCE_SAMPLES = 64
IMPORTANCE_SHARE = 0.1
_CLASSIFIED = "change_point"


def parameter_importance(objective: Callable[[Params], Scalar], params: Params) -> Params:
    """How much each parameter matters to `objective`: the size of its gradient, as a like tree.

    The objective may be a loss, or an estimate of mutual information such as `infonce`.
    """
    return jax.tree.map(jnp.abs, jax.grad(objective)(params))


def forgetting_penalty(params: Params, anchor: Params, importance: Params) -> Scalar:
    """The sum of importance x (parameter - anchor)^2 over a tree (HCGNN, eq. 9).

    To remember several tasks, stack their anchors and importances along a leading axis.
    """
    terms = jax.tree.map(lambda p, a, w: (w * (p - a) ** 2).sum(), params, anchor, importance)
    return sum(jax.tree.leaves(terms), jnp.zeros(()))


class Memory(NamedTuple):
    """The learner's state. Anchors and importances have a leading axis of tasks but the last."""

    optimizer: optax.OptState
    anchors: Params
    importances: Params


def continual(network: Any, optimizer: optax.GradientTransformation, config: Resolved) -> Learner:
    """On each batch, train the tasks in turn, each held back by those before it.

    The network is an `HCGNN`, or has its `tasks`, `encode` and training options, and keeps its
    heads' parameters under "heads". The loss that a step reports is the last task's.
    """
    remembered = len(network.tasks) - 1

    def init(params: Params) -> Memory:
        anchors = jax.tree.map(lambda x: jnp.repeat(x[None], remembered, axis=0), params)
        return Memory(optimizer.init(params), anchors, jax.tree.map(jnp.zeros_like, anchors))

    def learn(
        params: Params, memory: Memory, task: TaskIndex, batch: Batch
    ) -> tuple[Params, Memory, Scalar]:
        def penalised(params: Params) -> tuple[Scalar, Scalar]:
            loss = task_loss(network, config.train, task, batch, params)
            return loss + _penalty(network, params, memory, task), loss

        gradient, loss = jax.grad(penalised, has_aux=True)(params)
        updates, state = optimizer.update(gradient, memory.optimizer, params)
        return optax.apply_updates(params, updates), memory._replace(optimizer=state), loss

    def remember(
        params: Params, memory: Memory, task: TaskIndex, batch: Batch, key: PRNGKeyArray
    ) -> Memory:
        sample = _first_windows(batch)
        if network.importance == "loss":
            measure = partial(task_loss, network, config.train, task, sample)
        else:
            measure = partial(information, network, task, sample, jax.random.fold_in(key, task))
        importances = jax.tree.map(
            lambda old, new: old.at[task].add(IMPORTANCE_SHARE * (new - old[task])),
            memory.importances,
            parameter_importance(measure, params),
        )
        anchors = jax.tree.map(lambda old, new: old.at[task].set(new), memory.anchors, params)
        return Memory(memory.optimizer, anchors, importances)

    def step(
        params: Params, memory: Memory, batch: Batch, key: PRNGKeyArray
    ) -> tuple[Params, Memory, Scalar]:
        def turn(carry: tuple[Params, Memory], index: Array) -> tuple[tuple[Params, Memory], Array]:
            task, repeat = jnp.divmod(index, network.task_steps)
            params, memory, loss = learn(*carry, task, batch)
            if remembered:
                done = (task < remembered) & (repeat == network.task_steps - 1)
                keep = partial(remember, params, memory, task, batch, key)
                memory = jax.lax.cond(done, keep, lambda: memory)
            return (params, memory), loss

        # A scan, so that the network is compiled once and not once for each task.
        turns = jnp.arange(len(network.tasks) * network.task_steps)
        (params, memory), losses = jax.lax.scan(turn, (params, memory), turns)
        return params, memory, losses[-1]

    return Learner(init, step)


def task_loss(
    network: Any, train: ResolvedTrain, task: TaskIndex, batch: Batch, params: Params
) -> Scalar:
    """One task's own loss: cross-entropy for change points, and `train.loss` for the rest."""
    _, outputs = _encode(network, params, batch.window, batch.mask)

    def loss(name: str) -> Scalar:
        chosen = dataclasses.replace(train, loss="bce") if name == _CLASSIFIED else train
        return objective(chosen)(outputs[name], {"score": batch.targets[name]})

    return jnp.stack([loss(name) for name in network.tasks])[task]


def information(
    network: Any, task: TaskIndex, batch: Batch, key: PRNGKeyArray, params: Params
) -> Scalar:
    """MI(X; Z) + MI(g(Z); X) for one of the factor tasks, by InfoNCE between two views (eq. 12-15).

    The first term does not depend on the heads, so the gradient of the sum is the paper's Ω for
    the trunk and for the heads alike.
    """
    noise = network.noise * jax.random.normal(key, batch.window.shape)
    noisy = batch.window + noise.astype(batch.window.dtype)
    both = (jnp.concatenate([batch.window, noisy]), jnp.concatenate([batch.mask] * 2))
    features, outputs = _encode(network, params, *both)
    mask, temperature = batch.mask.ravel(), network.temperature

    directions = features * jax.lax.rsqrt((features**2).sum(axis=-1, keepdims=True) + 1e-6)
    first, second = directions.reshape(2, len(mask), -1)
    total = infonce(first, second, mask, temperature)

    factors = network.tasks[:-1]
    first, second = jnp.stack([outputs[name] for name in factors])[task].reshape(2, -1, 1)
    total += infonce(first, second, mask, temperature)
    if _CLASSIFIED in factors:
        labels = batch.targets[_CLASSIFIED].ravel()
        labelled = mask & ~jnp.isnan(labels) & (task == factors.index(_CLASSIFIED))
        total += supervised_infonce(first, second, labels, labelled, temperature)
    return total


def importance_windows(stocks: int) -> int:
    """How many of a batch's windows the importance is measured on."""
    return -(-_IMPORTANCE_SAMPLES // stocks)


def _encode(network: Any, params: Params, window: Array, mask: Array) -> Any:
    encode = partial(network.apply, variables(params, window), method="encode")
    return jax.tree.map(lambda x: x.astype(jnp.float32), jax.vmap(encode)(window, mask))


def _penalty(network: Any, params: Params, memory: Memory, task: TaskIndex) -> Scalar:
    """The paper's R: what the tasks before this one, on this batch, want kept."""
    total = jnp.zeros(())
    # Task by task: written out, a short sum fuses with the gradient that it is added to.
    for earlier in range(len(network.tasks) - 1):
        anchor, importance = jax.tree.map(itemgetter(earlier), (memory.anchors, memory.importances))
        for part in params:
            weight = network.head_penalty if part == "heads" else network.trunk_penalty
            term = forgetting_penalty(params[part], anchor[part], importance[part])
            total += (earlier < task) * weight * term
    return total


def _first_windows(batch: Batch) -> Batch:
    """A batch's dates come in random order, so its first are a fair sample."""
    count = importance_windows(batch.mask.shape[1])
    targets = {name: values[:count] for name, values in batch.targets.items()}
    return Batch(batch.window[:count], batch.mask[:count], batch.groups, targets)
