"""The pairwise rank loss, value and gradient, with ties and masks."""

import dataclasses
from functools import partial

import jax
import numpy as np

from benchmarks.forms import check_same, compile_form, mostly_live, normal, sizes
from benchmarks.harness import Comparison, main
from benchmarks.steps import NYSE
from jaxstock.kernels.rank_loss import rank_loss, rank_loss_dense

LOSSES = {"buckets": rank_loss, "dense": lambda *day: rank_loss_dense(*day[:3])}


def queued(run, days):
    """A call for each day: inside a compiled loop, the dense form is several times slower."""
    return jax.block_until_ready([run(*day) for day in days])


def comparisons(small):
    for stocks in sizes(NYSE.stocks, small):
        # Many different days: a processor learns the branches of a sort that it repeats.
        count, mask, days = 32 if stocks < 5000 else 1, mostly_live(stocks), []
        for scores, labels in normal(count, 2, stocks).round(3):
            # The labels are sorted ahead of time, as in training.
            order = np.argsort(np.where(mask, labels, np.inf)).astype(np.int32)
            days.append(jax.device_put((scores, labels, mask, order)))
        forms, costs = {}, {}
        for title, loss in LOSSES.items():
            run, cost = compile_form(jax.value_and_grad(loss), *days[0])
            forms[title] = partial(queued, run, days)
            costs[title] = dataclasses.replace(cost, operations=count * cost.operations)
        check_same(*(run() for run in forms.values()))
        yield Comparison(f"rank loss, {stocks:,} stocks", forms, 5, count, costs)


if __name__ == "__main__":
    main(comparisons)
