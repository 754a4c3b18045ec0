"""Each benchmark builds at its small size, which checks that its forms agree."""

import importlib

import jax
import jax.numpy as jnp
import pytest

from benchmarks.forms import compare, operations

KERNELS = (
    *("circular_convolution", "hyperedge_pooling", "moving_aggregation", "fusion"),
    *("top_n_attention", "rank_loss", "infonce", "loop_or_vmap", "eager_jit_scan"),
)


@pytest.mark.parametrize("name", KERNELS)
def test_the_forms_agree(name):
    (comparison,) = importlib.import_module(f"benchmarks.{name}").comparisons(True)
    assert len(comparison.forms) > 1
    assert all(cost.operations and cost.memory for cost in comparison.costs.values())


@pytest.mark.parametrize("name", ["hermes", "stockmixer", "dpa", "zoomstock", "hcgnn"])
def test_the_twin_gives_our_loss(name):
    pytest.importorskip("torch", reason="the twins need PyTorch")
    comparison = next(importlib.import_module(f"benchmarks.{name}").comparisons(True))
    assert list(comparison.forms) == ["jaxstock", "eager PyTorch"]


def test_forms_that_differ_are_refused():
    with pytest.raises(AssertionError):
        compare("unlike", {"sine": jnp.sin, "itself": lambda x: x}, jnp.ones(3))


def test_a_product_in_a_scan_counts_once_for_each_pass():
    def passes(stack, matrix):
        return jax.lax.map(lambda one: one @ matrix, stack)

    program = jax.make_jaxpr(passes)(jnp.ones((5, 2, 3)), jnp.ones((3, 4)))
    assert operations(program.jaxpr) == 5 * (2 * 2 * 3 * 4)
