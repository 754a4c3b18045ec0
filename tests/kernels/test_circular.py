from functools import partial

import jax
import numpy as np
import pytest

from benchmarks.circular_convolution import by_sum
from jaxstock import JaxstockError
from jaxstock.kernels import plain_forms
from jaxstock.kernels.circular import (
    circular_convolve,
    fourier_magnitudes,
    mean_circular_convolution,
    mean_fourier_magnitudes,
    mean_padded_convolution,
    padded_convolve,
)


@pytest.mark.parametrize(
    ("convolve", "window"),
    [
        *((circular_convolve, n) for n in (1, 7, 10, 65)),
        (partial(circular_convolve, method="matrix"), 7),
        (by_sum, 7),
    ],
)
def test_value_and_gradients_match_the_definition(convolve, window):
    random = np.random.default_rng(0)
    signal, weights = random.normal(size=(2, 2, 3, window))
    kernel = random.normal(size=(3, window))
    value, by_signal, by_kernel = (np.zeros_like(x) for x in (signal, signal, kernel))
    for stock, feature, i, j in np.ndindex(2, 3, window, window):
        tap = feature, (i - j) % window
        value[stock, feature, i] += signal[stock, feature, j] * kernel[tap]
        by_signal[stock, feature, j] += weights[stock, feature, i] * kernel[tap]
        by_kernel[tap] += weights[stock, feature, i] * signal[stock, feature, j]

    @jax.jit
    def run(signal, kernel, weights):
        output, pull = jax.vjp(convolve, signal, kernel)
        return output, *pull(weights)

    for got, wanted in zip(
        run(signal, kernel, weights), (value, by_signal, by_kernel), strict=True
    ):
        np.testing.assert_allclose(got, wanted, atol=3e-5)


def test_the_fft_is_the_default_and_the_matrix_a_choice():
    def program(**how):
        return str(jax.make_jaxpr(partial(circular_convolve, **how))(np.ones(10), np.ones(10)))

    assert "fft" in program() and "fft" not in program(method="matrix")
    with pytest.raises(JaxstockError, match="matrix"):
        program(method="matrx")


def test_a_signal_of_whole_numbers_is_not_rounded():
    found = circular_convolve(np.array([1, 2, 3]), np.array([0, 0.5, 0]))
    np.testing.assert_allclose(found, [1.5, 0.5, 1], atol=1e-6)


@pytest.mark.parametrize("taps", [1, 3, 6, 9])
def test_padded_convolution_is_a_correlation_with_zeros_outside(taps):
    random = np.random.default_rng(1)
    signal, kernel = random.normal(size=6), random.normal(size=taps)
    wanted = np.correlate(np.pad(signal, ((taps - 1) // 2, taps // 2)), kernel, "valid")
    np.testing.assert_allclose(jax.jit(padded_convolve)(signal, kernel), wanted, atol=1e-5)


@pytest.mark.parametrize("window", [1, 7, 10, 65])
def test_fourier_magnitudes_are_those_of_numpy(window):
    signal = np.random.default_rng(2).standard_normal((3, window), np.float32)
    wanted = np.abs(np.fft.fft(signal, norm="ortho"))
    np.testing.assert_allclose(jax.jit(fourier_magnitudes)(signal), wanted, atol=1e-5)
    np.testing.assert_allclose(jax.jit(mean_fourier_magnitudes)(signal), wanted.mean(0), atol=1e-5)


@pytest.mark.parametrize("level", [0, 1], ids=["flat", "moving"])
def test_the_means_and_their_gradients_are_the_same_in_both_forms(level):
    rows, kernel = np.random.default_rng(3).standard_normal((2, 3, 6), np.float32)

    def means(rows, kernel):
        wrapped = [mean_circular_convolution(rows, kernel, how) for how in ("fft", "matrix")]
        padded = mean_padded_convolution(rows, kernel[:, :3])
        return jax.numpy.stack([*wrapped, padded, mean_fourier_magnitudes(rows)])

    both = jax.jit(lambda *given: (means(*given), *jax.jacrev(means, (0, 1))(*given)))
    found = both(level * rows, kernel)
    with plain_forms():
        for ours, plain in zip(found, both(level * rows, kernel), strict=True):
            np.testing.assert_allclose(ours, plain, atol=1e-5, equal_nan=False)
