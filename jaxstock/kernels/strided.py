"""Down-sampling each stock's window, for a window whose stocks are last in memory."""

import functools

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstock.kernels.forms import instead_of, tuned
from jaxstock.kernels.xla_barriers import fenced

Window = Float[Array, "stocks window features"]
Kernel = Float[Array, "stride*features hidden"]
Steps = Float[Array, "stocks steps hidden"]


def strided_convolution_plain(window: Window, kernel: Kernel) -> Steps:
    """Each run of `stride` bars times the kernel. The last run ends on the newest bar."""
    stocks, length, features = window.shape
    return window[:, length % (len(kernel) // features) :].reshape(stocks, -1, len(kernel)) @ kernel


@instead_of(strided_convolution_plain)
def strided_convolution(window: Window, kernel: Kernel) -> Steps:
    """The same as `strided_convolution_plain`, without ever transposing the window in memory."""
    stocks, length, features = window.shape
    chex.assert_is_divisible(len(kernel), features)
    bars = window.transpose(1, 2, 0)[length % (len(kernel) // features) :]
    return _project(bars.reshape(-1, len(kernel), stocks), kernel)


def _product(merged: Float[Array, "steps stride*features stocks"], kernel: Kernel) -> Steps:
    return (jnp.broadcast_to(kernel.T, (len(merged), *kernel.T.shape)) @ merged).transpose(2, 0, 1)


def _backward(saved: tuple[Array, Kernel], cotangent: Steps) -> tuple[Array, Kernel]:
    merged, kernel = saved
    # The barrier makes XLA lay out the small operand for the product, and not the large one.
    by_step = jax.lax.optimization_barrier(cotangent.swapaxes(0, 1))
    return jnp.einsum("fh,tnh->tfn", kernel, by_step), (merged @ by_step).sum(axis=0)


_project = tuned(lambda *pair: (_product(*pair), pair), _backward)(_product)


def projected_means(
    window: Window, projections: Float[Array, "scales features hidden"], strides: tuple[int, ...]
) -> Float[Array, "scales stocks steps hidden"]:
    """What `models.hermes.identities.down_sample` gives, from sums of whole bars."""
    steps = window.shape[1] // max(strides)

    @fenced
    def run_sums(bars: Float[Array, "window features stocks"]) -> list[Array]:
        runs = (bars[-steps * s :].reshape(steps, s, *bars.shape[1:]) for s in strides)
        return [functools.reduce(jnp.add, jnp.unstack(run, axis=1)) for run in runs]

    scales = zip(run_sums(window.transpose(1, 2, 0)), projections, strides, strict=True)
    found = [_project(sums, kernel / stride).transpose(1, 2, 0) for sums, kernel, stride in scales]
    return jnp.stack(found).transpose(0, 3, 1, 2)
