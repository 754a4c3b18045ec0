"""Moving values between stocks and the groups (hyperedges) that they belong to."""

from collections.abc import Callable

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.kernels.forms import tuned

Groups = Float[Array, "stocks groups"]

# A stock that scores this far below the best one is treated as scoring exactly this far below.
_SCORE_RANGE = 40.0


def hyperedge_pool(
    nodes: Float[Array, "stocks hidden"],
    scores: Float[Array, " stocks"],
    mask: Bool[Array, " stocks"],
    groups: Groups,
) -> Float[Array, "groups hidden"]:
    """Each group's mean of its members, weighted by a softmax of their scores (Hermes, eq. 8).

        H[i, k] = groups[i, k] exp(scores[i]) / Σ_j groups[j, k] exp(scores[j])
        out = Hᵀ nodes

    Both i and j run over the stocks in the `mask`. Memberships may overlap, and may be fractions.
    A group with no live member gets zeros. A score counts as at most 40 below the highest.
    """
    return pool(jnp.where(mask[:, None], nodes, 0), scores, mask, groups)[0]


def hyperedge_spread(
    edges: Float[Array, "groups hidden"],
    scores: Float[Array, " stocks"],
    mask: Bool[Array, " stocks"],
    groups: Groups,
) -> Float[Array, "stocks hidden"]:
    """Back from groups to stocks: out = H edges, with the H of `hyperedge_pool` (Hermes, eq. 20).

    A stock that is outside the `mask`, or in no group, gets zeros.
    """
    return spread(edges, *_incidence(scores, mask, groups), groups)


def pool(
    nodes: Float[Array, "stocks hidden"],
    scores: Float[Array, " stocks"],
    mask: Bool[Array, " stocks"],
    groups: Groups,
) -> tuple[Float[Array, "groups hidden"], Float[Array, " stocks"], Float[Array, " groups"]]:
    """The means of `hyperedge_pool`, and its weights as two factors, for `spread`.

    H[i, k] is `groups[i, k] * own[i] * share[k]`, which saves a stocks x groups softmax.
    """
    chex.assert_equal_shape_prefix([nodes, scores], 1)
    own, share = _incidence(scores, mask, groups)
    return share[:, None] * group_sum(own[:, None] * nodes, groups), own, share


def _incidence(
    scores: Float[Array, " stocks"], mask: Bool[Array, " stocks"], groups: Groups
) -> tuple[Float[Array, " stocks"], Float[Array, " groups"]]:
    chex.assert_equal_shape_prefix([scores, mask, groups], 1)
    scores = scores.astype(jnp.float32)
    best = jax.lax.stop_gradient(jnp.max(scores, where=mask, initial=-1e30))
    below = jnp.maximum(jnp.where(mask, scores - best, 0), -_SCORE_RANGE)
    own = jnp.where(mask, jnp.exp(below + _SCORE_RANGE / 2), 0)
    total = group_sum(own[:, None], groups)[:, 0]
    return own, jnp.where(total > 0, 1 / jnp.where(total > 0, total, 1), 0)


def spread(
    edges: Float[Array, "groups hidden"],
    own: Float[Array, " stocks"],
    share: Float[Array, " groups"],
    groups: Groups,
) -> Float[Array, "stocks hidden"]:
    """Back from groups to stocks, with the weights that `pool` gave (Hermes, eq. 20)."""
    chex.assert_shape(groups, (len(own), len(edges)))
    return own[:, None] * member_sum(share[:, None] * edges, groups)


def group_sum(
    values: Float[Array, "stocks hidden"], groups: Groups
) -> Float[Array, "groups hidden"]:
    """out[k] = Σ_i groups[i, k] values[i], for any memberships: whole, fractional or signed."""
    chex.assert_rank([values, groups], 2)
    chex.assert_equal_shape_prefix([values, groups], 1)
    return _group_sum(values, groups)


def _by_segments(values: Array, groups: Groups) -> tuple[Array, tuple[Array, Groups]]:
    def add(index: Array) -> Array:
        return jax.ops.segment_sum(_promoted(values, groups), index, groups.shape[1])

    return _choose(groups, add, lambda: groups.T @ values), (values, groups)


def _by_lookup(values: Array, groups: Groups) -> tuple[Array, tuple[Array, Groups]]:
    def take(index: Array) -> Array:
        padded = jnp.pad(_promoted(values, groups), ((0, 1), (0, 0)))
        return padded.at[index].get(mode="promise_in_bounds")

    return _choose(groups, take, lambda: groups @ values), (values, groups)


# Each sum is the other's transpose. Saying so keeps autodiff from saving both branches' residuals.
def _group_sum_backward(saved: tuple[Array, Groups], cotangent: Array) -> tuple[Array, Groups]:
    values, groups = saved
    return member_sum(cotangent, groups), values @ cotangent.T


def _member_sum_backward(saved: tuple[Array, Groups], cotangent: Array) -> tuple[Array, Groups]:
    values, groups = saved
    return _group_sum(cotangent, groups), cotangent @ values.T


@tuned(_by_segments, _group_sum_backward)
def _group_sum(values: Array, groups: Groups) -> Array:
    return groups.T @ values


@tuned(_by_lookup, _member_sum_backward)
def member_sum(
    values: Float[Array, "groups hidden"], groups: Groups
) -> Float[Array, "stocks hidden"]:
    return groups @ values


def _promoted(values: Array, groups: Groups) -> Array:
    return jnp.asarray(values, jnp.result_type(values, groups))


def _choose(
    groups: Groups, by_index: Callable[[Array], Array], dense: Callable[[], Array]
) -> Array:
    """Indexing wins on a CPU if each stock is wholly in one group or in none.

    An accelerator prefers the product.
    """
    count = groups.shape[1]
    disjoint = (
        jnp.where(groups == 0, 0.0, jnp.where(groups == 1, 1.0, 2.0)).sum(axis=1) <= 1
    ).all()
    # Each stock's group, or one past the last for none. Outside the branch, XLA finds it only once.
    index = count - jnp.dot(groups, jnp.arange(count, 0, -1.0), precision="highest").astype(
        jnp.int32
    )
    return jax.lax.platform_dependent(
        cpu=lambda: jax.lax.cond(disjoint, lambda: by_index(index), dense), default=dense
    )
