"""Hermes in PyTorch: vectorised, with fused attention, and with the same algebraic shortcuts.

Like ours it stacks the scales, folds the causal mixing, and pools by index where it can. The groups
of the benchmarks never overlap.
"""

import math

import torch
import torch.nn.functional as F

from benchmarks.twins.layers import dense
from jaxstock.kernels.fusion import FLOOR


def forward(model, weights, window, mask, groups):
    index, live = groups.argmax(dim=1), mask.float() @ groups > 0
    if model.identities:
        scores = _default(model, weights["market"], window, mask, index, live)
    else:
        scores = _literal(model, weights, window, mask, index, live)
    first, second, last = weights["newest"].values()
    return scores + dense(last, F.relu(dense(second, F.relu(dense(first, window[:, -1])))))[:, 0]


def _default(model, weights, window, mask, index, live):
    steps = window.shape[1] // max(model.strides)
    runs = (window[:, -steps * s :].unflatten(1, (steps, s)) for s in model.strides)
    means = torch.stack([run.mean(dim=2) for run in runs]).flatten(1, 2)
    nodes = (means @ weights["projections"]).reshape(len(means), len(window), -1)
    own, _, unmixed, edges = _hypergraph(weights["encoder"], nodes, mask, index, live)
    own = (F.relu(own) @ weights["encoder"]["output"][..., None]).sum(dim=0)
    coming = _follow(weights["links"]["evidence"], unmixed, live)
    edges = torch.cat([edges.flatten(2), coming], dim=-1)
    fuser, head = weights["fuser"], weights["head"]
    nodes = _each_scale(fuser["node"], edges)
    fused = _propagate(fuser["factor"], nodes.flatten(0, 1)[None], live.repeat(len(nodes)))
    edges = edges + fused.view_as(nodes) @ fuser["back"]["kernel"]
    heard = F.relu(_each_scale(head["hidden"], edges)) @ head["output"]["kernel"]
    direct = dense(weights["foretold"], coming.transpose(0, 1).flatten(1))
    return (own + (direct + heard.sum(dim=0)).index_select(0, index))[:, 0]


def _each_scale(weights, values):
    return torch.baddbmm(weights["bias"][:, None], values, weights["kernel"])


def _follow(evidence, edges, live):
    with torch.no_grad():
        flat = evidence.flatten(1)
        size = flat.abs().sum(dim=1) / flat.count_nonzero(dim=1).clamp(min=1)
        threshold = (size * math.sqrt(math.pi * math.log(flat.shape[1])))[:, None]
        noise = flat.clamp(-threshold, threshold).view_as(evidence)
    recent = edges.transpose(1, 2).flip(1)
    moves = (recent - recent.sum(dim=2, keepdim=True) / live.sum()) * live[:, None]
    return (evidence - noise).flatten(2) @ moves.flatten(1, 2)


def _hypergraph(weights, nodes, mask, index, live):
    """For one scale, or for several along a first axis. `nodes` are [stocks, steps * hidden]."""
    mixing, shift, reader = weights["mixing"].tril(), weights["shift"], weights["kernel"]
    folded = (mixing.mT @ reader.reshape(*mixing.shape[:-1], -1)).view_as(reader)
    read = nodes @ folded + (
        shift.flatten(-2)[..., None, :] @ reader + weights["bias"][..., None, :]
    )
    scores, own = read.split([1, read.shape[-1] - 1], dim=-1)
    share = (scores - scores.detach().amax(dim=-2, keepdim=True)).exp() * mask[:, None]

    def by_group(values):
        shape = (*values.shape[:-2], len(live), values.shape[-1])
        return values.new_zeros(shape).index_add(-2, index, values)

    share = share / by_group(share).clamp(min=1e-30).index_select(-2, index)
    means = by_group(share * nodes).unflatten(-1, shift.shape[-2:])
    return own, share, means, mixing[..., None, :, :] @ means + shift[..., None, :, :]


def _literal(model, weights, window, mask, index, live):
    scales = [weights[f"scales_{i}"] for i in range(len(model.strides))]
    views, joined, fuser = [], [], weights["fuser"]
    for i, (scale, patch) in enumerate(zip(scales, model.patches, strict=True)):
        # A strided convolution is a product with the merged bars.
        kernel = scale["encoder"]["convolution"] @ scale["encoder"]["projection"]
        nodes = (window.reshape(len(window), -1, len(kernel)) @ kernel).flatten(1)
        own, share, _, edges = _hypergraph(scale["encoder"], nodes, mask, index, live)
        edges = edges + _aggregate(scale["aggregation"]["Dense_0"], edges, live, patch)
        views.append((own, share))
        joined.append(dense(fuser[f"Dense_{i}"], edges.mT))
    values = torch.cat(joined).permute(2, 0, 1).contiguous()
    fused = _propagate(fuser["factor"], values, live.repeat(len(scales)))
    fused = dense(fuser[f"Dense_{len(scales)}"], fused).transpose(0, 1).chunk(len(scales))
    scores = 0
    for scale, (own, share), edges in zip(scales, views, fused, strict=True):
        head, sent = scale["head"], dense(scale["group_hidden"], edges.flatten(1))
        received = share * sent.index_select(0, index) + head["bias"]
        scores = scores + dense(head["groups"], F.relu(received)) + dense(head["own"], F.relu(own))
    return scores[:, 0]


def _aggregate(weights, edges, live, patch):
    patches = edges.unfold(1, min(patch, edges.shape[1]), 1).permute(3, 1, 0, 2)
    keys = patches.flatten(1, 2)[None].contiguous()
    queries = patches[None, :, -1].contiguous()
    allowed = live.repeat(patches.shape[1])[None]
    gathered = F.scaled_dot_product_attention(queries, keys, keys, allowed, scale=1.0)[0]
    return dense(weights, gathered.permute(1, 2, 0)).mT


def _propagate(factor, values, live):
    points = values @ factor.T
    norms = points.square().sum(dim=-1, keepdim=True)
    distance = torch.baddbmm(norms + FLOOR + norms.mT, points, points.mT, alpha=-2)
    eye = torch.eye(len(live), dtype=torch.bool)
    links = live[:, None] & live & ~eye
    # The nearness is symmetric, so the softmax may run along rows, which is the fast way.
    logits = torch.where(links, distance.reciprocal(), torch.where(eye, 0.0, -torch.inf))
    adjacency = logits.softmax(dim=-1).mT
    degree = adjacency.sum(dim=-1, keepdim=True)
    return adjacency @ (degree * values) / degree
