"""Convolutions and Fourier magnitudes along a window, one filter per leading index."""

from typing import Literal

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.layout import Layout, with_layout_constraint
from jaxtyping import Array, Float

from jaxstock.errors import unknown

Signal = Float[Array, "*batch window"]
Kernel = Float[Array, "*#batch window"]

# Up to this window, a product with a matrix gives Fourier magnitudes faster than the FFT.
_LONGEST_BY_MATRIX = 64


def circular_convolve(
    signal: Signal, kernel: Kernel, *, method: Literal["fft", "matrix"] = "fft"
) -> Signal:
    """Convolution that wraps around the last axis, of length n (ZoomStock, eq. 4 and 6).

        out[i] = Σ_j signal[j] kernel[(i - j) mod n] = irfft(rfft(signal) rfft(kernel))[i]

    The other axes broadcast. "fft" computes the right side with `jnp.fft`. "matrix" computes the
    sum as a product with a circulant matrix, which on a CPU is a little faster for a short window.
    """
    chex.assert_equal_shape_suffix([signal, kernel], 1)
    methods = {"fft": circular_by_fft, "matrix": circular_by_matrix}
    if method not in methods:
        raise unknown("method of circular convolution", method, methods)
    return methods[method](signal, kernel)


def circular_by_fft(signal: Signal, kernel: Kernel) -> Signal:
    """By the convolution theorem (ZoomStock, eq. 6). There is no FFT in bfloat16."""
    kind = jnp.result_type(signal, kernel, float)
    wide = jnp.promote_types(kind, jnp.float32)
    first, second = (jnp.fft.rfft(_by_rows(jnp.asarray(x, wide))) for x in (signal, kernel))
    # The length is given because a real spectrum does not tell an odd window from an even one.
    output: Array = _by_rows(jnp.fft.irfft(first * second, n=signal.shape[-1]))
    return output.astype(kind)


@jax.jit
def _by_rows(values: Array) -> Array:
    """XLA's FFT for CPUs aborts on any other layout, which a split over devices may give it."""
    rows = Layout(tuple(range(values.ndim)))
    return jax.lax.platform_dependent(
        values, cpu=lambda x: with_layout_constraint(x, rows), default=lambda x: x
    )


def circular_by_matrix(signal: Signal, kernel: Kernel) -> Signal:
    steps = np.arange(signal.shape[-1])
    return _times(signal, kernel[..., (steps - steps[:, None]) % len(steps)])


def padded_convolve(signal: Signal, kernel: Float[Array, "*#batch taps"]) -> Signal:
    """out[i] = Σ_j signal[i + j - (k - 1) // 2] · kernel[j], with zeros outside (eq. 3).

    It is a product with a banded matrix, which on a CPU is far faster than a depthwise convolution.
    """
    steps, taps = np.arange(signal.shape[-1]), kernel.shape[-1]
    tap = steps[:, None] - steps + (taps - 1) // 2
    return _times(signal, jnp.where((tap >= 0) & (tap < taps), kernel[..., tap % taps], 0))


def fourier_magnitudes(signal: Signal) -> Signal:
    """The size of each term of the orthonormal DFT, with a gradient of zero where that is zero."""
    window = signal.shape[-1]
    if window > _LONGEST_BY_MATRIX:
        return jnp.abs(jnp.fft.fft(signal.astype(jnp.float32), norm="ortho")).astype(signal.dtype)
    waves = np.fft.fft(np.eye(window), norm="ortho")
    power = sum((signal @ part.astype(signal.dtype)) ** 2 for part in (waves.real, waves.imag))
    return jnp.where(power > 0, jnp.sqrt(jnp.where(power > 0, power, 1)), 0)


def _times(signal: Signal, matrix: Float[Array, "*#batch window window"]) -> Signal:
    return jnp.einsum("...j,...ji->...i", signal, matrix)
