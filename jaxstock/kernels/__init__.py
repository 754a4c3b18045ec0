"""The papers' operations as pure functions, for `jax.jit`, `jax.vmap`, `jax.grad` and `jax.jvp`.

The names in `__all__` are public, and docs/kernels.md describes them. The modules are not.
"""

from jaxstock.kernels.circular import circular_convolve
from jaxstock.kernels.forms import plain_forms
from jaxstock.kernels.fusion import fuse as mahalanobis_fusion
from jaxstock.kernels.hyperedges import group_sum, hyperedge_pool, hyperedge_spread
from jaxstock.kernels.infonce import infonce
from jaxstock.kernels.moving_aggregation import moving_aggregation
from jaxstock.kernels.rank_loss import rank_loss
from jaxstock.kernels.top_n import top_n_attention

__all__ = [
    "circular_convolve",
    "group_sum",
    "hyperedge_pool",
    "hyperedge_spread",
    "infonce",
    "mahalanobis_fusion",
    "moving_aggregation",
    "plain_forms",
    "rank_loss",
    "top_n_attention",
]
