import numpy as np

from jaxstock.kernels.signed_attention import follow_leaders, signed_softmax
from tests.equations import assert_matches

RANDOM = np.random.default_rng(0)
LIVE = np.array([True, False, True, True])


def by_loops(edges, logits):
    result = np.zeros(edges.shape[1:])
    for follower, lag, leader in np.ndindex(logits.shape):
        weight = np.sinh(logits[follower, lag, leader]) / np.cosh(logits[follower]).sum()
        step = edges[len(edges) - 1 - lag]
        result[follower] += weight * (step[leader] - step[LIVE].mean(axis=0)) * LIVE[leader]
    return result


def test_value_and_gradient_match_the_formulas():
    assert_matches(
        lambda edges, logits: follow_leaders(edges, signed_softmax(logits), LIVE),
        by_loops,
        RANDOM.normal(size=(5, 4, 2)),
        RANDOM.normal(size=(4, 3, 4)),
    )


def test_a_huge_logit_takes_all_the_weight_and_none_gives_none():
    weights = signed_softmax(np.array([[[-500.0, 3.0]], [[0.0, 0.0]]], np.float32))
    np.testing.assert_array_equal(weights, [[[-1, 0]], [[0, 0]]])
