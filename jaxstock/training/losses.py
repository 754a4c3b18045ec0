"""The losses of one date. A missing target is NaN and counts for nothing."""

from collections.abc import Callable, Mapping

import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float

from jaxstock.config.resolved import ResolvedTrain
from jaxstock.data.samples import Arrays
from jaxstock.kernels.rank_loss import rank_loss

Values = Float[Array, "stocks ..."]
Objective = Callable[[Values, Mapping[str, Array]], Float[Array, ""]]


def objective(train: ResolvedTrain) -> Objective:
    """The loss that `train.loss` names, of a network's output and one date's targets."""
    weight = train.loss_weight

    def loss(output: Values, targets: Mapping[str, Array]) -> Float[Array, ""]:
        known = ~jnp.isnan(targets["score"])
        target = jnp.where(known, targets["score"], 0)
        output = jnp.where(known, output.astype(jnp.float32), 0)
        squared = _mean((output - target) ** 2, known)
        match train.loss:
            case "mse":
                return squared
            case "mse_rank":
                return squared + weight * rank_loss(output, target, known, targets.get("order"))
            case "ic":
                return -correlation(output, target, known)
            case "ic_mse":
                return weight * squared - correlation(output, target, known)
            case "bce":
                return _mean(optax.sigmoid_binary_cross_entropy(output, target), known)
            case "mae":
                return _mean(jnp.abs(output - target), known)
        raise ValueError(f"no loss named {train.loss!r}")

    return loss


def with_order(targets: Arrays, train: ResolvedTrain) -> Arrays:
    """The targets, with what the loss can work out once, ahead of training."""
    if train.loss != "mse_rank":
        return targets
    return {**targets, "order": np.argsort(targets["score"], axis=1).astype(np.int32)}


def correlation(a: Values, b: Values, mask: Bool[Array, " stocks"]) -> Float[Array, ""]:
    """Pearson's correlation within the mask; zero, with a finite gradient, if undefined."""
    a, b = (jnp.where(mask, x - _mean(x, mask), 0) for x in (a, b))
    return _mean(a * b, mask) / jnp.sqrt((_mean(a**2, mask) + 1e-10) * (_mean(b**2, mask) + 1e-10))


def _mean(values: Values, mask: Bool[Array, "stocks ..."]) -> Float[Array, ""]:
    return jnp.where(mask, values, 0).sum() / jnp.maximum(mask.sum(), 1)
