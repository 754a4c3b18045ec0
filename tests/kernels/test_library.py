"""What `jaxstock.kernels` promises: each kernel under JAX's transformations, in both forms."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxstock import kernels
from jaxstock.kernels.forms import tuned
from jaxstock.models.dpa import DPA
from jaxstock.models.hermes import Hermes
from tests import equations

MASK = np.array([1, 1, 0, 1, 1, 1], bool)
GROUPS = np.eye(3, dtype=np.float32)[[0, 0, 2, 1, 1, 0]]
# Each kernel that has passes by hand, and the shapes of the arguments that it is differentiated by.
CASES = {
    "moving_aggregation": (partial(kernels.moving_aggregation, live=MASK, patch=2), [(4, 6, 2)]),
    "pool": (partial(kernels.hyperedge_pool, mask=MASK, groups=GROUPS), [(6, 2), (6,)]),
    "spread": (partial(kernels.hyperedge_spread, mask=MASK, groups=GROUPS), [(3, 2), (6,)]),
    "fusion": (partial(kernels.mahalanobis_fusion, live=MASK), [(2, 6, 3), (3, 3)]),
    "top_n": (partial(kernels.top_n_attention, mask=MASK, share=0.6), [(6, 2), (6, 2), (6, 3)]),
    "rank_loss": (partial(kernels.rank_loss, mask=MASK), [(6,), (6,)]),
}


def normal(shapes, seed=0):
    random = np.random.default_rng(seed)
    return tuple(random.standard_normal(shape, np.float32) for shape in shapes)


def assert_alike(found, wanted):
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(wanted), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-4 * (1 + np.abs(theirs).max()))


@pytest.mark.parametrize("name", CASES)
def test_both_forms_agree_in_forward_and_reverse_mode_and_to_second_order(name):
    kernel, shapes = CASES[name]

    def total(*arrays):
        # Only the first argument has a batch.
        outputs = jax.vmap(lambda first: kernel(first, *arrays[1:]))(arrays[0])
        return jnp.sin(outputs).sum()

    @jax.jit
    def derivatives(arrays, changes):
        gradient = jax.grad(total, range(len(arrays)))
        return jax.jvp(total, arrays, changes), jax.jvp(gradient, arrays, changes)

    given = [normal([(2, *shapes[0]), *shapes[1:]], seed) for seed in (0, 1)]
    found = derivatives(*given)
    with kernels.plain_forms():
        assert_alike(found, derivatives(*given))


def test_a_tuned_function_is_its_body_forwards_and_its_own_pass_backwards():
    # The backward pass is wrong on purpose, so that it shows where it is used.
    @tuned(lambda x, y: (x * y, (x, y)), lambda pair, back: (10 * back * pair[1], back * pair[0]))
    def product(x, y):
        return x * y

    gradient = jax.jit(jax.grad(product))
    assert gradient(2.0, 3.0) == 30
    with kernels.plain_forms():
        assert gradient(2.0, 3.0) == 3
    assert gradient(2.0, 3.0) == 30
    assert jax.jvp(product, (2.0, 3.0), (1.0, 1.0)) == (6, 5)
    assert jax.linearize(product, 2.0, 3.0)[1](1.0, 0.0) == 3
    assert jax.jacfwd(jax.jacfwd(lambda x: product(x, x)))(2.0) == 2
    assert jax.grad(jax.checkpoint(product))(2.0, 3.0) == 30
    # A batch that is added after differentiation, and that only one argument has.
    shared = jax.vmap(lambda x, y: jax.jvp(product, (2.0, y), (x, 0.0))[1], (None, 0))
    assert jax.linear_transpose(lambda x: shared(x, jnp.array([3.0, 4.0])).sum(), 1.0)(1.0) == (70,)


@pytest.mark.parametrize(
    "model",
    [
        Hermes(hidden=2, width=2),
        Hermes(hidden=2, width=2, identities=False),
        DPA(hidden=4, neighbour_share=0.6),
    ],
)
def test_a_model_has_forward_derivatives_and_the_switch_leaves_no_pass_by_hand(model):
    window, change = normal([(6, 4, 2)] * 2)
    params = jax.tree.map(np.float32, equations.random_weights(model, window, MASK, GROUPS))

    def scores(window):
        return model.apply({"params": params}, window, MASK, GROUPS)[MASK]

    forwards = jax.jit(lambda window: jax.jvp(scores, (window,), (change,)))
    found = forwards(window)
    size = np.abs(found[1]).max()
    assert size > 1e-3 and "tuned" in str(forwards.trace(window).jaxpr)
    with kernels.plain_forms():
        assert "tuned" not in str(forwards.trace(window).jaxpr)
        values, changes = forwards(window)
    assert_alike((found[0], found[1] / size), (values, changes / size))


@pytest.mark.parametrize(
    "groups",
    [
        GROUPS,
        GROUPS / 2,
        [[0.5, 0.5, 0], [0.2, 0, 0.8], [0, 1, 0], [0, 0, 0], [0.25, 0.25, 0.25], [1, 0, 0]],
        GROUPS - np.roll(GROUPS, 1, axis=1),
    ],
    ids=["whole", "halves", "shared", "signed"],
)
def test_group_sum_and_its_gradients_hold_for_any_memberships(groups):
    (values,) = normal([(6, 2)])
    given = values.astype(float), np.array(groups, float)
    equations.assert_matches(kernels.group_sum, lambda x, g: g.T @ x, *given)


def test_memberships_may_be_booleans():
    found = kernels.group_sum(np.arange(6.0)[:, None], GROUPS > 0)
    assert found[:, 0].tolist() == [6, 7, 2]


def test_pooling_and_spreading_weigh_by_fractional_memberships():
    groups = np.array([[0.5, 0.5], [0.2, 0], [0.3, 0.3], [0, 1], [0, 0], [0.1, 0.6]])

    def kernel(nodes, scores, groups):
        # What a masked stock holds must not matter.
        nodes = jnp.where(MASK[:, None], nodes, np.nan)
        edges = kernels.hyperedge_pool(nodes, scores, MASK, groups)
        return jnp.vstack([edges, kernels.hyperedge_spread(edges, scores, MASK, groups)])

    def formula(nodes, scores, groups):
        weights = groups * (np.exp(scores) * MASK)[:, None]
        weights /= weights.sum(axis=0)
        return np.vstack([weights.T @ nodes, weights @ weights.T @ nodes])

    nodes, scores = (x.astype(float) for x in normal([(6, 3), (6,)]))
    equations.assert_matches(kernel, formula, nodes, scores, groups)
