"""Convolutions and Fourier magnitudes along a window, one filter per leading index.

The functions named `mean_...` give the mean over one stock's features, which is all that ZoomStock
needs. Their tuned forms take that mean as early as they can.
"""

from typing import Literal

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.layout import Layout, with_layout_constraint
from jaxtyping import Array, Float

from jaxstock.errors import unknown
from jaxstock.kernels.forms import instead_of

Signal = Float[Array, "*batch window"]
Kernel = Float[Array, "*#batch window"]
Rows = Float[Array, "features window"]
Row = Float[Array, " window"]
Method = Literal["fft", "matrix"]

# Up to this window, a product with a matrix gives Fourier magnitudes faster than the FFT.
_LONGEST_BY_MATRIX = 64


def circular_convolve(signal: Signal, kernel: Kernel, *, method: Method = "fft") -> Signal:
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
    """By the convolution theorem (ZoomStock, eq. 6)."""
    return _from_spectrum(_spectrum(signal) * _spectrum(kernel), signal, kernel)


def circular_by_matrix(signal: Signal, kernel: Kernel) -> Signal:
    return _times(signal, _circulant(kernel))


def padded_convolve(signal: Signal, kernel: Float[Array, "*#batch taps"]) -> Signal:
    """out[i] = Σ_j signal[i + j - (k - 1) // 2] · kernel[j], with zeros outside (eq. 3).

    It is a product with a banded matrix, which on a CPU is far faster than a depthwise convolution.
    """
    return _times(signal, _banded(kernel, signal.shape[-1]))


def fourier_magnitudes(signal: Signal) -> Signal:
    """The size of each term of the orthonormal DFT, with a gradient of zero where that is zero."""
    return jnp.abs(jnp.fft.fft(_wide(signal), norm="ortho")).astype(signal.dtype)


@instead_of(lambda rows, kernel, method: circular_convolve(rows, kernel, method=method).mean(0))
def mean_circular_convolution(rows: Rows, kernel: Rows, method: Method) -> Row:
    if method == "matrix":
        return _mean_product(rows, _circulant(kernel))
    return _from_spectrum((_spectrum(rows) * _spectrum(kernel)).mean(axis=0), rows, kernel)


@instead_of(lambda rows, kernel: padded_convolve(rows, kernel).mean(axis=0))
def mean_padded_convolution(rows: Rows, kernel: Float[Array, "features taps"]) -> Row:
    return _mean_product(rows, _banded(kernel, rows.shape[-1]))


@instead_of(lambda rows: fourier_magnitudes(rows).mean(axis=0))
def mean_fourier_magnitudes(rows: Rows) -> Row:
    features, window = rows.shape
    if window > _LONGEST_BY_MATRIX:
        return fourier_magnitudes(rows).mean(axis=0)
    waves = np.fft.rfft(np.eye(window), norm="ortho")
    power = sum((rows @ part.astype(rows.dtype)) ** 2 for part in (waves.real, waves.imag))
    sizes = jnp.where(power > 0, jnp.sqrt(jnp.where(power > 0, power, 1)), 0)
    # The second half of a real signal's spectrum mirrors the first.
    steps = np.arange(window)
    mirror = np.eye(waves.shape[1], dtype=rows.dtype)[:, np.minimum(steps, window - steps)]
    return _mean_product(sizes, jnp.tile(mirror, (features, 1, 1)))


def _spectrum(values: Signal) -> Array:
    return jnp.fft.rfft(_wide(values))


def _from_spectrum(spectrum: Array, signal: Signal, kernel: Kernel) -> Array:
    # The length is given because a real spectrum does not tell an odd window from an even one.
    output: Array = _by_rows(jnp.fft.irfft(spectrum, n=signal.shape[-1]))
    return output.astype(jnp.result_type(signal, kernel, float))


def _wide(values: Signal) -> Array:
    """There is no FFT in bfloat16."""
    wide: Array = _by_rows(jnp.asarray(values, jnp.result_type(values, jnp.float32)))
    return wide


@jax.jit
def _by_rows(values: Array) -> Array:
    """XLA's FFT for CPUs aborts on any other layout, which a split over devices may give it."""
    rows = Layout(tuple(range(values.ndim)))
    return jax.lax.platform_dependent(
        values, cpu=lambda x: with_layout_constraint(x, rows), default=lambda x: x
    )


def _circulant(kernel: Kernel) -> Float[Array, "*batch window window"]:
    steps = np.arange(kernel.shape[-1])
    return _by_taps(kernel, (steps - steps[:, None]) % len(steps))


def _banded(
    kernel: Float[Array, "*batch taps"], window: int
) -> Float[Array, "*batch window window"]:
    steps = np.arange(window)
    return _by_taps(kernel, steps[:, None] - steps + (kernel.shape[-1] - 1) // 2)


def _by_taps(kernel: Array, tap: np.ndarray) -> Array:
    """kernel[..., tap], with zeros where there is no such tap."""
    taps = kernel.shape[-1]
    return jnp.where((tap >= 0) & (tap < taps), kernel[..., tap % taps], 0)


def _times(signal: Signal, matrix: Float[Array, "*#batch window window"]) -> Signal:
    return jnp.einsum("...j,...ji->...i", signal, matrix)


def _mean_product(rows: Rows, matrices: Float[Array, "features window outputs"]) -> Array:
    return jnp.tensordot(rows, matrices / len(rows), axes=2)
