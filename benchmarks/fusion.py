"""Hermes's Mahalanobis fusion, forward and backward, over three scales of NYSE's industries."""

import numpy as np

from benchmarks.forms import compare, mostly_live, normal, sizes, with_gradients
from benchmarks.harness import main
from benchmarks.steps import NYSE
from jaxstock.kernels.fusion import fuse, fuse_plain
from jaxstock.models.hermes import Hermes


def comparisons(small):
    forms = {"step by step": with_gradients(fuse, 2), "vmap": with_gradients(fuse_plain, 2)}
    steps, hidden = Hermes.defaults["data.window"], Hermes.hidden
    for edges in sizes(3 * NYSE.groups, small):
        arguments = (normal(steps, edges, hidden), np.eye(hidden, dtype="f"), mostly_live(edges))
        yield compare(f"fusion, {edges:,} edges", forms, *arguments)


if __name__ == "__main__":
    main(comparisons)
