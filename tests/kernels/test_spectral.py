import contextlib

import jax
import numpy as np
import pytest
from scipy.special import eval_chebyt, expit

from jaxstock.kernels import plain_forms
from jaxstock.kernels.spectral import spectral_filter


def in_the_papers_order(signal, graph, graph_kernel, time_kernel, bias):
    """GFT by eigenvectors, filter, inverse GFT, DFT, convolution, GLU, inverse DFT."""
    stocks, window, width = signal.shape
    eigenvalues, basis = np.linalg.eig(np.eye(stocks) - graph)
    channels = 0
    for k, weights in enumerate(graph_kernel):
        response = (basis * eval_chebyt(k, eigenvalues - 1)) @ np.linalg.inv(basis)
        channels = channels + np.einsum("ij,jtw,wc->itc", response.real, signal, weights)
    spectrum = np.fft.rfft(channels, axis=1, norm="ortho")
    mixed = np.zeros((*spectrum.shape[:2], 4 * width)) + bias
    for f in range(spectrum.shape[1]):
        for tap, (real, imaginary) in enumerate(time_kernel):
            source = f + tap - (len(time_kernel) - 1) // 2
            if 0 <= source < spectrum.shape[1]:
                mixed[:, f] += (
                    spectrum[:, source].real @ real + spectrum[:, source].imag @ imaginary
                )
    gated = mixed[..., : 2 * width] * expit(mixed[..., 2 * width :])
    return np.fft.irfft(gated[..., :width] + 1j * gated[..., width:], window, 1, "ortho")


@pytest.mark.parametrize("form", [contextlib.nullcontext, plain_forms])
@pytest.mark.parametrize(("window", "order", "taps"), [(8, 3, 3), (7, 4, 6), (1, 1, 3), (33, 2, 2)])
def test_the_filter_and_its_gradient_match_the_steps_written_out(window, order, taps, form):
    random = np.random.default_rng(0)
    shapes = [(5, window, 2), (5, 5), (order, 2, 6), (taps, 2, 6, 8), (8,)]
    arguments, direction = ([0.5 * random.normal(size=s) for s in shapes] for _ in range(2))
    arguments[1] = random.dirichlet(np.ones(5), 5)

    def moved(step):
        return in_the_papers_order(
            *(a + step * d for a, d in zip(arguments, direction, strict=True))
        )

    with form():
        value, slope = jax.jit(lambda a, d: jax.jvp(spectral_filter, a, d))(arguments, direction)
    np.testing.assert_allclose(value, moved(0), atol=1e-4)
    np.testing.assert_allclose(slope, (moved(1e-6) - moved(-1e-6)) / 2e-6, rtol=1e-3, atol=1e-3)
