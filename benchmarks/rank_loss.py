"""The pairwise rank loss, value and gradient, with ties and masks."""

import jax
import numpy as np

from benchmarks.forms import compare, mostly_live, normal, sizes
from benchmarks.harness import main
from benchmarks.steps import NYSE
from jaxstock.kernels.rank_loss import rank_loss, rank_loss_dense


def each_day(loss):
    return lambda *days: jax.lax.map(lambda day: jax.value_and_grad(loss)(*day), days)


def comparisons(small):
    dense = each_day(lambda scores, labels, mask, _: rank_loss_dense(scores, labels, mask))
    forms = {"buckets": each_day(rank_loss), "dense": dense}
    for stocks in sizes(NYSE.stocks, small):
        # Many different days: a processor learns the branches of a sort that it repeats.
        days = 32 if stocks < 5000 else 1
        scores, labels = normal(2, days, stocks).round(3)
        mask = np.tile(mostly_live(stocks), (days, 1))
        # The labels are sorted ahead of time, as in training.
        order = np.argsort(np.where(mask, labels, np.inf)).astype(np.int32)
        arguments = (scores, labels, mask, order)
        yield compare(f"rank loss, {stocks:,} stocks", forms, *arguments, repeats=days)


if __name__ == "__main__":
    main(comparisons)
