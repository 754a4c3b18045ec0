"""A small network that is written for one stock, run on all of them, forward and backward."""

import jax

from benchmarks.forms import compare, normal, sizes, with_gradients
from benchmarks.harness import main
from benchmarks.steps import NYSE


def one_stock(weights, features):
    return jax.nn.relu(features @ weights[0]) @ weights[1]


def looped(weights, stocks):
    return jax.lax.map(lambda features: one_stock(weights, features), stocks)


def comparisons(small):
    lifted = {"vmap": jax.vmap(one_stock, (None, 0)), "compiled loop": looped}
    forms = {title: with_gradients(function, 1) for title, function in lifted.items()}
    weights = (normal(NYSE.features, 32), normal(32))
    for stocks in sizes(NYSE.stocks, small):
        features = normal(stocks, NYSE.features)
        yield compare(f"a network for each of {stocks:,} stocks", forms, weights, features)


if __name__ == "__main__":
    main(comparisons)
