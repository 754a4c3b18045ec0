"""Pooling stocks into industries by a softmax of their scores, forward and backward."""

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.forms import compare, mostly_live, normal, sizes, with_gradients
from benchmarks.harness import main
from benchmarks.steps import NYSE
from jaxstock.kernels.hyperedges import pool
from jaxstock.models.hermes import Hermes


def dense(nodes, scores, mask, groups):
    members = (groups > 0) & mask[:, None]
    return jax.nn.softmax(jnp.where(members, scores[:, None], -1e30), 0, members).T @ nodes


def comparisons(small):
    # `pool` uses segments on a CPU, and two dense products on an accelerator.
    ours = with_gradients(lambda *arguments: pool(*arguments)[0], 2)
    forms = {"segments": ours, "dense": with_gradients(dense, 2)}
    for stocks in sizes(NYSE.stocks, small):
        industry = np.random.default_rng(0).integers(0, NYSE.groups, stocks)
        groups = np.eye(NYSE.groups, dtype="f")[industry]
        nodes = normal(stocks, Hermes.defaults["data.window"] * Hermes.hidden)
        arguments = (nodes, normal(stocks), mostly_live(stocks), groups)
        yield compare(f"hyperedge pooling, {stocks:,} stocks", forms, *arguments)


if __name__ == "__main__":
    main(comparisons)
