"""Hermes in PyTorch: vectorised, with fused attention, and with the same algebraic shortcuts."""

import torch
import torch.nn.functional as F

from benchmarks.twins.layers import dense
from jaxstock.kernels.fusion import FLOOR


def forward(model, weights, window, mask, groups):
    members = (groups > 0) & mask[:, None]
    live = members.any(dim=0)
    scales = [weights[f"scales_{i}"] for i in range(len(model.strides))]
    owns, incidences, edges = [], [], []
    for scale, patch in zip(scales, model.patches, strict=True):
        own, incidence, pooled = _encode(scale["encoder"], window, members, live)
        owns.append(own)
        incidences.append(incidence)
        edges.append(pooled + _aggregate(scale["aggregation"]["Dense_0"], pooled, live, patch))
    fused = _fuse(weights["fuser"], edges, live)
    first, second, last = weights["newest"].values()
    scores = dense(last, F.relu(dense(second, F.relu(dense(first, window[:, -1])))))
    for scale, own, incidence, e in zip(scales, owns, incidences, fused, strict=True):
        head = scale["head"]
        received = incidence @ dense(scale["group_hidden"], e.flatten(1)) + head["bias"]
        scores = scores + dense(head["groups"], F.relu(received)) + dense(head["own"], F.relu(own))
    return scores[:, 0]


def _encode(weights, window, members, live):
    # A strided convolution is a product with the merged bars.
    kernel = weights["convolution"] @ weights["projection"]
    nodes = (window.reshape(len(window), -1, len(kernel)) @ kernel).flatten(1)
    mixing, shift, reader = weights["mixing"].tril(), weights["shift"], weights["kernel"]
    folded = (mixing.T @ reader.reshape(len(mixing), -1)).reshape(reader.shape)
    read = torch.addmm(shift.flatten() @ reader + weights["bias"], nodes, folded)
    incidence = torch.where(members, read[:, :1], -1e30).softmax(dim=0) * live
    return read[:, 1:], incidence, mixing @ (incidence.T @ nodes).unflatten(1, shift.shape) + shift


def _aggregate(weights, edges, live, patch):
    patches = edges.unfold(1, min(patch, edges.shape[1]), 1).permute(3, 1, 0, 2)
    keys = patches.flatten(1, 2)[None].contiguous()
    queries = patches[None, :, -1].contiguous()
    allowed = live.repeat(patches.shape[1])[None]
    gathered = F.scaled_dot_product_attention(queries, keys, keys, allowed, scale=1.0)[0]
    return dense(weights, gathered.permute(1, 2, 0)).mT


def _fuse(weights, edges, live):
    count = len(edges)
    joined = torch.cat([dense(weights[f"Dense_{i}"], e.mT) for i, e in enumerate(edges)])
    values = joined.permute(2, 0, 1).contiguous()
    points = values @ weights["factor"].T
    norms = points.square().sum(dim=-1, keepdim=True)
    distance = torch.baddbmm(norms + FLOOR + norms.mT, points, points.mT, alpha=-2)
    eye = torch.eye(values.shape[1], dtype=torch.bool)
    links = live.repeat(count)[:, None] & live.repeat(count) & ~eye
    # The nearness is symmetric, so the softmax may run along rows, which is the fast way.
    logits = torch.where(links, distance.reciprocal(), torch.where(eye, 0.0, -torch.inf))
    adjacency = logits.softmax(dim=-1).mT
    degree = adjacency.sum(dim=-1, keepdim=True)
    fused = dense(weights[f"Dense_{count}"], adjacency @ (degree * values) / degree)
    return fused.transpose(0, 1).chunk(count)
