"""Training on the return after costs, through a portfolio that is carried from date to date."""

from collections.abc import Mapping
from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxstock.config.resolved import Resolved
from jaxstock.training.learner import Batch, Learner, Params, descending, named, variables

Dated = Float[Array, "dates stocks"]


def net_return(
    network: nn.Module, optimizer: optax.GradientTransformation, config: Resolved
) -> Learner:
    """One gradient step on a block of consecutive dates."""

    def scores_of(params: Params, date: Batch, key: PRNGKeyArray) -> Float[Array, " stocks"]:
        given = (variables(params, date.window), date.window, date.mask, date.groups)
        return named(network.apply(*given, rngs={"dropout": key}))["score"].astype(jnp.float32)

    def loss(params: Params, batch: Batch, key: PRNGKeyArray) -> Float[Array, ""]:
        scores = batch.each_date(partial(scores_of, params), key)
        returns = portfolio(scores, batch.mask, batch.targets, config.data.horizon, batch.stocks)
        # The first dates hold positions that were never paid for. In percent, for Adam's epsilon.
        return -100 * returns[len(returns) // 4 :].mean()

    return descending(loss, optimizer)


def portfolio(
    scores: Dated,
    live: Bool[Array, "dates stocks"],
    targets: Mapping[str, Dated],
    holding_bars: int,
    stocks: Int[Array, "dates stocks"] | None = None,
) -> Float[Array, " dates"]:
    """Each date's return after costs of a long and short portfolio.

    Its aim is the scores' z-scores over their number. Each date it moves 1 / `holding_bars` of the
    way there, in the stocks that can be traded.

    Args:
        targets: The returns `before` and `after` the date's fill, and the `cost` of trading, which
            is NaN where no trade is possible.
        stocks: Which stock each column is, if that differs by date.
    """
    count = jnp.maximum(live.sum(axis=1, keepdims=True), 1)
    centred = jnp.where(live, scores - jnp.where(live, scores, 0).sum(1, keepdims=True) / count, 0)
    aims = centred / jnp.sqrt((centred**2).sum(axis=1, keepdims=True) / count + 1e-10) / count
    before, after, cost = (jnp.nan_to_num(targets[name]) for name in ("before", "after", "cost"))
    rates = jnp.where(jnp.isnan(targets["cost"]), 0, 1 / holding_bars)

    def trade(held: Array, date: Array) -> tuple[Array, Array]:
        if stocks is not None:
            held = (stocks[date][:, None] == stocks[jnp.maximum(date - 1, 0)]) @ held
        traded = rates[date] * (aims[date] - held)
        earned = held @ before[date] + (held + traded) @ after[date]
        return held + traded, earned - jnp.abs(traded) @ cost[date]

    return jax.lax.scan(trade, aims[0], jnp.arange(len(aims)))[1]
