"""Convolutions and Fourier magnitudes along a window, one filter per leading index."""

import chex
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Signal = Float[Array, "*batch window"]
Kernel = Float[Array, "*#batch window"]

# Up to this window, a product with a matrix is faster than the FFT.
LONGEST_BY_MATRIX = 64


def circular_convolve(signal: Signal, kernel: Kernel) -> Signal:
    """out[i] = Σ_j signal[j] · kernel[(i - j) mod n] (ZoomStock, eq. 4)."""
    chex.assert_equal_shape_suffix([signal, kernel], 1)
    short = signal.shape[-1] <= LONGEST_BY_MATRIX
    return circular_by_matrix(signal, kernel) if short else circular_by_fft(signal, kernel)


def circular_by_fft(signal: Signal, kernel: Kernel) -> Signal:
    """By the convolution theorem (ZoomStock, eq. 6). There is no FFT in bfloat16."""
    spectrum = jnp.fft.rfft(signal.astype(jnp.float32)) * jnp.fft.rfft(kernel.astype(jnp.float32))
    # The length is given because a real spectrum does not tell an odd window from an even one.
    return jnp.fft.irfft(spectrum, n=signal.shape[-1]).astype(signal.dtype)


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
    if window > LONGEST_BY_MATRIX:
        return jnp.abs(jnp.fft.fft(signal.astype(jnp.float32), norm="ortho")).astype(signal.dtype)
    waves = np.fft.fft(np.eye(window), norm="ortho")
    power = sum((signal @ part.astype(signal.dtype)) ** 2 for part in (waves.real, waves.imag))
    return jnp.where(power > 0, jnp.sqrt(jnp.where(power > 0, power, 1)), 0)


def _times(signal: Signal, matrix: Float[Array, "*#batch window window"]) -> Signal:
    return jnp.einsum("...j,...ji->...i", signal, matrix)
