"""Hermes's moving aggregation, forward and backward, at its finest scale on NYSE's industries."""

from functools import partial

from benchmarks.forms import compare, mostly_live, normal, sizes, with_gradients
from benchmarks.harness import main
from benchmarks.steps import NYSE
from jaxstock.kernels.moving_aggregation import moving_aggregation, moving_aggregation_plain
from jaxstock.models.hermes import Hermes


def comparisons(small):
    kernels = {"backward by hand": moving_aggregation, "softmax": moving_aggregation_plain}
    forms = {k: with_gradients(partial(f, patch=Hermes.patches[0]), 1) for k, f in kernels.items()}
    for groups in sizes(NYSE.groups, small):
        edges = normal(Hermes.defaults["data.window"], groups, Hermes.hidden) / 2
        yield compare(f"moving aggregation, {groups:,} groups", forms, edges, mostly_live(groups))


if __name__ == "__main__":
    main(comparisons)
