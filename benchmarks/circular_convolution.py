"""Circular convolution, forward and backward, as ZoomStock has it on ACL18.

That is 87 stocks with a filter for each of 11 features. The usual window is 10.
"""

import jax
import jax.numpy as jnp

from benchmarks.forms import compare, normal, with_gradients
from benchmarks.harness import main
from jaxstock.kernels.circular import circular_by_fft, circular_by_matrix


def by_sum(signal, kernel):
    """One multiply-add of a shifted signal for each tap."""
    window = signal.shape[-1]
    doubled = jnp.concatenate([signal, signal], axis=-1)

    # Without the checkpoint, the backward pass would keep every shifted copy.
    @jax.checkpoint
    def term(tap):
        shifted = jax.lax.dynamic_slice_in_dim(doubled, window - tap, window, axis=-1)
        return shifted * kernel[:, tap, None]

    def add(total, tap):
        return total + term(tap), None

    return jax.lax.scan(add, jnp.zeros_like(signal), jnp.arange(window), unroll=10)[0]


def comparisons(small):
    for window in (10,) if small else (10, 32, 100, 256):
        kernels = {"FFT": circular_by_fft, "matrix": circular_by_matrix, "direct sum": by_sum}
        forms = {title: with_gradients(kernel, 2) for title, kernel in kernels.items()}
        arguments = (normal(87, 11, window), normal(11, window) / window**0.5)
        yield compare(f"circular convolution, window {window:,}", forms, *arguments)


if __name__ == "__main__":
    main(comparisons)
