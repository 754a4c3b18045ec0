"""MASTER's gate in float64 NumPy, one feature at a time."""

import numpy as np

from tests.equations import dense, softmax


def market_gate(weights, window, mask, temperature):
    series = [window[mask, :, feature].mean(axis=0) for feature in range(window.shape[-1])]
    state = [measure(values) for measure in (lambda v: v[-1], np.mean, np.std) for values in series]
    return window * len(series) * softmax(dense(weights["logits"], np.array(state)) / temperature)
