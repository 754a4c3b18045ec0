import jax
import numpy as np

from jaxstock.kernels.signed_attention import clear_links, follow_leaders
from tests.equations import assert_matches

RANDOM = np.random.default_rng(0)
LIVE = np.array([True, False, True, True])


def by_loops(edges, weights):
    result = np.zeros(edges.shape[1:])
    for (follower, lag, leader), weight in np.ndenumerate(weights):
        step = edges[len(edges) - 1 - lag]
        result[follower] += weight * (step[leader] - step[LIVE].mean(axis=0)) * LIVE[leader]
    return result


def test_value_and_gradient_match_the_formula():
    assert_matches(
        lambda edges, weights: follow_leaders(edges, weights, LIVE),
        by_loops,
        RANDOM.normal(size=(3, 4, 2)),
        RANDOM.normal(size=(4, 3, 4)),
    )


def test_noise_gets_no_weight_but_goes_on_gathering_evidence():
    evidence = np.random.default_rng(1).normal(0, 0.3, (60, 4, 60)).astype(np.float32)
    # Groups that never had a member must not lower the threshold.
    evidence[30:], evidence[1, 2, 3] = 0, -3
    weights = np.asarray(clear_links(evidence))
    assert np.count_nonzero(weights) == 1
    wanted = -3 + 0.3 * np.sqrt(2 * np.log(evidence.size))
    np.testing.assert_allclose(weights[1, 2, 3], wanted, atol=0.04)
    assert (jax.grad(lambda values: clear_links(values).sum())(evidence) == 1).all()
    assert not clear_links(0 * evidence).any()
