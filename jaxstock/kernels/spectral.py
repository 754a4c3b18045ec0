"""The spectral filter of StemGNN (Cao et al.) and HCGNN: over the graph, then over time."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxstock.kernels.forms import instead_of

Signal = Float[Array, "stocks window width"]
Graph = Float[Array, "stocks stocks"]
GraphKernel = Float[Array, "order width channels"]
TimeKernel = Float[Array, "taps 2 channels 4*width"]
Bias = Float[Array, " 4*width"]

# Up to this window, the DFT and the convolution are quickest as one matrix. That grows with the
# square of the window.
_LONGEST_AS_ONE = 32


def chebyshev_terms(
    signal: Float[Array, "stocks ..."], graph: Graph, order: int
) -> list[Float[Array, "stocks ..."]]:
    """T_k(L - I) applied to the signal, for k below `order`, where L = I - graph.

    A weighted sum of these filters the graph's spectrum without its eigenvectors, whose gradients
    are unstable. The graph's rows must sum to at most one.
    """
    terms = [signal.reshape(len(signal), -1)]
    for k in range(1, order):
        spread = -graph @ terms[-1]
        terms.append(spread if k == 1 else 2 * spread - terms[-2])
    return [term.reshape(signal.shape) for term in terms]


def _stock_by_stock(
    signal: Signal, graph: Graph, graph_kernel: GraphKernel, time_kernel: TimeKernel, bias: Bias
) -> Signal:
    _, window, width = signal.shape
    forward, inverse = _fourier_bases(window)
    kernel = jnp.einsum("kwc,spco->skpwo", graph_kernel, time_kernel)

    def over_time(terms: Float[Array, "order window width"]) -> Float[Array, "window width"]:
        spectrum = jnp.einsum("ktw,tfp->fkpw", terms, forward)
        mixed = jnp.tensordot(_neighbours(spectrum, len(kernel)), kernel, axes=4)
        gated = jax.nn.glu(mixed + bias).reshape(-1, 2, width)
        return jnp.einsum("fpw,fpt->tw", gated, inverse)

    return jax.vmap(over_time)(jnp.stack(chebyshev_terms(signal, graph, len(graph_kernel)), axis=1))


@instead_of(_stock_by_stock)
def spectral_filter(
    signal: Signal, graph: Graph, graph_kernel: GraphKernel, time_kernel: TimeKernel, bias: Bias
) -> Signal:
    """Graph convolution, DFT, convolution along the frequencies, GLU and inverse DFT.

        out = irfft(GLU(time_kernel * rfft(Σ_k T_k(L - I) signal graph_kernel[k]) + bias))

    The convolution takes the real and imaginary parts as channels, and gives a value and a gate
    for each part of each of the `width` series. Everything before the GLU is linear, so the two
    kernels are multiplied out, and the `channels` are never built.
    """
    chex.assert_rank([signal, graph, graph_kernel, time_kernel], [3, 2, 3, 4])
    stocks, window, width = signal.shape
    if window > _LONGEST_AS_ONE:
        return _stock_by_stock(signal, graph, graph_kernel, time_kernel, bias)
    seen, parts, inverse = folded_bases(window, len(time_kernel))
    kernel = jnp.einsum("kwc,spco->spkwo", graph_kernel, time_kernel)
    kernel = kernel.reshape(*kernel.shape[:-1], 2, 2, width)
    matrix = jnp.einsum("tisp,iq,spkwgqv->givktw", seen, parts, kernel)
    biases = (parts @ bias.reshape(2, 2, width)).ravel()

    terms = jnp.hstack(chebyshev_terms(signal.reshape(stocks, -1), graph, len(graph_kernel)))
    # With the matrix's outputs first, its gradient needs no transpose, which XLA is slow at.
    mixed = jnp.inner(terms, matrix.reshape(len(biases), -1)) + biases
    back = np.kron(inverse, np.eye(width, dtype=np.float32))
    return (jax.nn.glu(mixed) @ back).reshape(signal.shape)


def folded_bases(window: int, taps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The DFT for just the `window` real and imaginary parts that the inverse DFT reads.

    Returns:
        Each bar's weight in what the convolution sees for each of them, [bars, them, taps, 2];
        whether each is real or imaginary, [them, 2]; and the inverse DFT, [them, bars].
    """
    forward, inverse = _fourier_bases(window)
    frequency, part = np.nonzero(np.abs(inverse).max(axis=2) > 1e-6)
    waves = np.pad(forward, ((0, 0), ((taps - 1) // 2, taps // 2), (0, 0)))
    seen = waves[:, frequency[:, None] + np.arange(taps)]
    return seen, np.eye(2, dtype=np.float32)[part], inverse[frequency, part]


def _neighbours(
    values: Float[Array, "frequencies ..."], taps: int
) -> Float[Array, "frequencies taps ..."]:
    """What each output of a convolution sees. Inside a scan, XLA's own is far slower on a CPU."""
    padded = jnp.pad(values, [((taps - 1) // 2, taps // 2)] + [(0, 0)] * (values.ndim - 1))
    return jnp.stack([padded[k : k + len(values)] for k in range(taps)], axis=1)


def _fourier_bases(
    window: int,
) -> tuple[Float[np.ndarray, "window frequencies 2"], Float[np.ndarray, "frequencies 2 window"]]:
    """The real DFT and its inverse as matrices, which need no complex numbers on any device."""
    waves = np.fft.rfft(np.eye(window), norm="ortho")
    pulses = np.eye(waves.shape[1])[:, None] * np.array([[1], [1j]])
    inverse = np.fft.irfft(pulses, n=window, norm="ortho")
    return np.stack([waves.real, waves.imag], -1).astype(np.float32), inverse.astype(np.float32)
