"""ZoomStock in PyTorch, on a batch of dates, with fused attention and the same banded products.

Its long filter is a circulant matrix, which needs fewer operations than the FFT that ours uses.
"""

import torch
import torch.nn.functional as F

from benchmarks.twins.layers import dense, norm


def forward(model, weights, window, mask, groups):
    weeks = window[:, :, (window.shape[2] - 1) % model.stride :: model.stride]
    days = window[:, :, -weeks.shape[2] :]
    days, weeks = ((view * mask[..., None, None]).mT for view in (days, weeks))
    steps = torch.arange(days.shape[-1])
    circulant = weights["circular_filters"][:, (steps - steps[:, None]) % len(steps)]
    branches = [
        _pooled(days, _band(weights["daily_filters"], steps)) + weights["daily_bias"].mean(),
        _pooled(weeks, _band(weights["weekly_filters"], steps)) + weights["weekly_bias"].mean(),
        _pooled(weeks, circulant),
        _magnitudes(days, steps),
    ]
    hidden = norm(weights["norm"], dense(weights["embed"], torch.cat(branches, dim=-1)).tanh())
    return dense(weights["output"], _across(model, weights["across"], hidden, mask))[..., 0]


def _magnitudes(days, steps):
    """The FFT is quicker in eager mode, but `torch.compile` has no code for complex numbers."""
    bars = len(steps)
    if torch.compiler.is_compiling():
        angles = 2 * torch.pi / bars * steps[:, None] * steps[: bars // 2 + 1]
        sizes = torch.hypot(days @ angles.cos(), days @ angles.sin()).mean(dim=2) / bars**0.5
    else:
        sizes = torch.fft.rfft(days, norm="ortho").abs().mean(dim=2)
    return sizes[..., steps.minimum(bars - steps)]


def _band(filters, steps):
    taps = filters.shape[1]
    tap = steps[:, None] - steps + (taps - 1) // 2
    return filters[:, tap.clamp(0, taps - 1)] * ((tap >= 0) & (tap < taps))


def _pooled(view, matrices):
    return view.flatten(2) @ matrices.flatten(0, 1) / len(matrices)


def _across(model, weights, hidden, mask):
    layers = weights["attention"]
    query, key, value = (
        F.linear(hidden, own["kernel"].flatten(1).T, own["bias"].flatten())
        .unflatten(-1, (model.heads, -1))
        .transpose(1, 2)
        for own in (layers["query"], layers["key"], layers["value"])
    )
    found = F.scaled_dot_product_attention(query, key, value, mask[:, None, None]).transpose(1, 2)
    out = layers["out"]
    attended = F.linear(found.flatten(2), out["kernel"].flatten(0, 1).T, out["bias"])
    hidden = norm(weights["mixed"], hidden + F.dropout(attended, model.dropout))
    inner = dense(weights["contract"], F.relu(dense(weights["expand"], hidden)))
    return norm(weights["transformed"], hidden + F.dropout(inner, model.dropout)).tanh()
