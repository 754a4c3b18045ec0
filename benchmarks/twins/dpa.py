"""DPA-STIFormer's one default layer in PyTorch, with fused attention and `topk`."""

import torch
import torch.nn.functional as F

from benchmarks.twins.layers import dense, norm


def forward(model, weights, window, mask, groups):
    tokens, layers = window.mT, weights["importance_0"]
    logits = dense(layers["Dense_0"], F.relu(_embed(layers["Embed_0"], tokens)))
    tokens = torch.cat([logits[..., 0].softmax(dim=1)[..., None], tokens], dim=-1)
    tokens = _inverted(model, weights["InvertedBlock_0"], tokens)
    tokens = _double_path(model, weights["paths_0"], tokens, mask)
    layers = weights["decoder"]
    mixed = (dense(layers["Dense_0"], tokens)[..., 0].softmax(dim=1)[..., None] * tokens).sum(dim=1)
    return (dense(layers["Dense_1"], mixed) + dense(layers["Dense_2"], mixed).tanh().exp())[:, 0]


def _embed(weights, tokens):
    if weights["kernel"].ndim == 2:
        return tokens @ weights["kernel"] + weights["bias"]
    return torch.einsum("nft,fth->nfh", tokens, weights["kernel"]) + weights["bias"]


def _inverted(model, weights, tokens):
    inputs = {"query": tokens, "key": tokens, "value": tokens * tokens.shape[1] ** 0.5}
    heads = (
        _embed(weights[role], x).unflatten(-1, (model.heads, -1)).transpose(1, 2)
        for role, x in inputs.items()
    )
    mixed = F.scaled_dot_product_attention(*heads).transpose(1, 2).flatten(2)
    tokens = norm(weights["LayerNorm_0"], mixed + _embed(weights["residual"], tokens))
    return _feed_forward(weights["FeedForward_0"], tokens)


def _double_path(model, weights, tokens, mask):
    values, outputs = dense(weights["value"], tokens).flatten(1), []
    last = (model.neighbour_share * mask.sum() + 0.5).long().clamp(min=1)[None] - 1
    for path, matrix in (("temporal", tokens.mT), ("feature", tokens)):
        layers = weights[f"{path}_summary"]
        logits = dense(layers["Dense_0"], matrix) @ dense(layers["Dense_1"], matrix.mT).mT
        summary = (logits.softmax(dim=-1) * matrix).sum(dim=-1)
        queries, keys = (dense(weights[f"{path}_{role}"], summary) for role in ("query", "key"))
        logits = torch.where(mask, queries @ keys.T * model.hidden**-0.5, -torch.inf)
        highest = logits.detach().topk(max(int(model.neighbour_share * len(mask) + 0.5), 1)).values
        near = torch.where(logits >= highest.index_select(1, last), logits, -torch.inf)
        outputs.append((near.softmax(dim=1) @ values).view_as(tokens))
    gate = weights["Gate_0"]
    passed = [dense(gate[f"Dense_{i}"], output).tanh() * output for i, output in enumerate(outputs)]
    joined = torch.lerp(*passed, dense(gate["Dense_2"], torch.cat(outputs, dim=-1)).sigmoid())
    return _feed_forward(weights["FeedForward_0"], norm(weights["LayerNorm_0"], tokens + joined))


def _feed_forward(weights, tokens):
    inner = F.relu(dense(weights["Dense_0"], tokens))
    return norm(weights["LayerNorm_0"], tokens + dense(weights["Dense_1"], inner))
