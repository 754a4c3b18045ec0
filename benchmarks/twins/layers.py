"""What the twins share: our weights as torch parameters, and the losses."""

import numpy as np
import torch
import torch.nn.functional as F


def parameters(tree):
    """A tree of our arrays as the same tree of torch parameters."""
    if isinstance(tree, dict):
        return {name: parameters(value) for name, value in tree.items()}
    return torch.nn.Parameter(torch.tensor(np.asarray(tree)))


def dense(weights, x):
    return F.linear(x, weights["kernel"].T, weights.get("bias"))


def norm(weights, x):
    return F.layer_norm(x, x.shape[-1:], weights["scale"], weights["bias"], eps=1e-6)


def loss(name, weight, scores, labels, mask):
    live = mask.float()
    count = live.sum(dim=-1)
    if name == "bce":
        each = F.binary_cross_entropy_with_logits(scores, labels, live, reduction="none")
        return (each.sum(dim=-1) / count).mean()
    squared = 0 if name == "ic" else ((scores - labels) ** 2 * live).sum() / count
    if name == "mse_rank":
        hinge = F.relu((scores[:, None] - scores) * (labels - labels[:, None]))
        return squared + weight * (live @ hinge @ live) / count**2
    a, b = ((x - (x * live).sum() / count) * live for x in (scores, labels))
    return weight * squared - F.cosine_similarity(a, b, dim=0)
