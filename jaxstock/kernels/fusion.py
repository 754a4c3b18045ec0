"""Hermes's multi-scale fusion (eq. 17-19): message passing by Mahalanobis nearness."""

from collections.abc import Callable
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxstock.kernels.forms import instead_of, tuned
from jaxstock.kernels.xla_barriers import fenced

Edges = Float[Array, "window edges hidden"]
Pairs = Float[Array, "edges edges"]

# Added to each squared distance. It bounds 1/D, so the softmax needs no maximum taken off.
FLOOR = 0.1


def fuse_plain(
    edges: Edges, factor: Float[Array, "hidden hidden"], live: Bool[Array, " edges"]
) -> Edges:
    """The formula of `fuse`, as written."""

    def one(values: Float[Array, "edges hidden"]) -> Array:
        points = values @ factor.T
        norms = (points**2).sum(axis=1)
        distance = jnp.maximum(norms[:, None] + norms - 2 * points @ points.T, 0)
        nearness = jnp.where(live[:, None] & live, 1 / (distance + FLOOR), -jnp.inf)
        adjacency = jax.nn.softmax(jnp.where(jnp.eye(len(live), dtype=bool), 0, nearness), axis=0)
        degree = adjacency.sum(axis=1, keepdims=True)
        return adjacency @ (degree * values) / degree

    with jax.default_matmul_precision("highest"):
        return jax.vmap(one)(edges)


@instead_of(fuse_plain)
def fuse(edges: Edges, factor: Float[Array, "hidden hidden"], live: Bool[Array, " edges"]) -> Edges:
    """Message passing between edges, by their nearness under a learnt metric (Hermes, eq. 17-19).

    At each time step, with E the [edges, hidden] values of the live edges and L the `factor`:

        C[i, j] = 1 / (|L (E[i] - E[j])|² + 0.1), and C[i, i] = 0
        B[i, j] = exp(C[i, j]) / Σ_k exp(C[k, j])
        out = D⁻¹ B D E, where D is diagonal, with D[i, i] = Σ_j B[i, j]

    An edge that is not `live` keeps its own value, and affects no other.
    """
    chex.assert_shape(edges, (None, len(live), len(factor)))
    values = edges.astype(jnp.float32).mT
    points = _product(factor.astype(jnp.float32), values)
    # Distances ignore a shift, and the Gram matrix loses fewer digits without one.
    center = jnp.where(live, points, 0).sum(axis=-1, keepdims=True) / jnp.maximum(live.sum(), 1)
    points -= jax.lax.stop_gradient(center)
    return _propagate(points, values, _links(live)).mT


@fenced
def _links(live: Bool[Array, " edges"]) -> Pairs:
    """One between two live edges. If fused, it would keep its readers from vector instructions."""
    weight, place = live.astype(jnp.float32), np.arange(len(live), dtype=np.float32)
    return weight[:, None] * weight * jnp.minimum(jnp.abs(jnp.subtract(place[:, None], place)), 1)


def _each_step(function: Callable[[Any], Any], steps: tuple[Array, ...]) -> Any:
    """`lax.map` as two independent loops, which XLA runs on two cores. An accelerator batches."""

    def in_halves(steps: tuple[Array, ...]) -> Any:
        middle = len(steps[0]) // 2
        parts = (tuple(x[:middle] for x in steps), tuple(x[middle:] for x in steps))
        halves = [jax.lax.map(function, part) for part in parts if len(part[0])]
        return jax.tree.map(lambda *pieces: jnp.concatenate(pieces), *halves)

    # Small graphs fit in the cache together, and gain nothing from a loop.
    if steps[0].shape[-1] < 128:
        return jax.vmap(function)(steps)
    return jax.lax.platform_dependent(steps, cpu=in_halves, default=jax.vmap(function))


def _product(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, precision="highest")


def _affinity(points: Float[Array, "hidden edges"], links: Pairs) -> tuple[Pairs, Pairs]:
    """exp(C) off the diagonal and zero on it; and 1/C. Both are symmetric."""
    # Two more rows make one product give |a|² + |b|² - 2 a·b.
    norms, ones = (points**2).sum(axis=0), jnp.ones(len(links))
    squared = _product(jnp.vstack([-2 * points, norms, ones]).T, jnp.vstack([points, ones, norms]))
    distance = jnp.maximum(squared, 0) + FLOOR
    return links * jnp.exp(1 / distance), distance


def _times(rows: Array, affinity: Pairs) -> Array:
    """`rows` times exp(C), whose diagonal is one."""
    return rows + (_product(rows, affinity) if rows.ndim > 1 else _product(affinity, rows))


def _forward(points: Array, values: Array, links: Array) -> tuple[Array, tuple[Array, ...]]:
    def one(step: tuple[Array, Array]) -> tuple[Array, Array, Array]:
        affinity, _ = _affinity(step[0], links)
        share = 1 / _times(jnp.ones(len(links)), affinity)
        degree = _times(share, affinity)
        return _times(step[1] * degree * share, affinity) / degree, share, degree

    output, share, degree = _each_step(one, (points, values))
    return output, (links, points, values, output, share, degree)


def _backward(saved: tuple[Array, ...], cotangent: Array) -> tuple[Array, Array, None]:
    links, *steps = saved

    def one(step: tuple[Array, ...]) -> tuple[Array, Array]:
        points, values, output, share, degree, cotangent = step
        affinity, distance = _affinity(points, links)
        d_sum = cotangent / degree
        d_sent = _times(d_sum, affinity)
        d_weight = (d_sent * values).sum(axis=0)
        d_degree = d_weight * share - (d_sum * output).sum(axis=0)
        d_total = -(share**2) * (d_weight * degree + _times(d_degree, affinity))
        # The affinity was used in three products, so its cotangent has low rank.
        ones = jnp.ones((1, len(links)))
        left = jnp.vstack([d_sum, d_degree, d_total])
        right = jnp.vstack([values * degree * share, share, ones])
        d_affinity = _product(jnp.vstack([left, right]).T, jnp.vstack([right, left]))
        pulled = _product(jnp.vstack([points, ones]), d_affinity * affinity / distance**2)
        return 2 * (pulled[:-1] - points * pulled[-1]), d_sent * degree * share

    d_points, d_values = _each_step(one, (*steps, cotangent))
    return d_points, d_values, None


@tuned(_forward, _backward)
def _propagate(points: Array, values: Array, links: Array) -> Array:
    """One time step at a time, so that its matrices stay in the cache."""
    return _forward(points, values, links)[0]
