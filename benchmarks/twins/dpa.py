"""DPA-STIFormer's default network in PyTorch, with fused attention and `topk`."""

import torch
import torch.nn.functional as F

from benchmarks.twins.layers import dense, norm


def forward(model, weights, window, mask, groups):
    series, layers = dense(weights["mixtures"]["Dense_0"], window).mT, weights["importance_0"]
    logits = dense(layers["Dense_0"], F.relu(_embed(layers["Embed_0"], series)))
    tokens = torch.cat([logits[..., 0].softmax(dim=1)[..., None], series], dim=-1)
    tokens = _inverted(model, weights["InvertedBlock_0"], tokens)
    tokens = _double_path(model, weights["paths_0"], series, tokens, mask)
    layers = weights["decoder"]
    mixed = (dense(layers["Dense_0"], tokens)[..., 0].softmax(dim=1)[..., None] * tokens).sum(dim=1)
    scores = dense(layers["Dense_1"], mixed) + dense(layers["Dense_2"], mixed).tanh().exp()
    layers = weights["newest"]
    units = F.relu(dense(layers["Dense_1"], F.relu(dense(layers["Dense_0"], window[:, -1]))))
    return (scores + dense(layers["Dense_2"], units))[:, 0]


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


def _top_n(queries, keys, values, mask, share):
    """The fused kernel is faster than a masked softmax, a scatter or `embedding_bag`."""
    with torch.no_grad():
        most, count = max(int(share * len(mask) + 0.5), 1), (share * mask.sum() + 0.5).long()
        # Spare keys that always win keep the size of `topk` fixed, with no need to sort.
        spare = torch.where(torch.arange(most) >= count.clamp(min=1), torch.inf, -torch.inf)
        bias = torch.cat([torch.where(mask, 0.0, -torch.inf), spare])
        logits = torch.addmm(bias, queries, F.pad(keys, (0, 0, 0, most)).T)
        least = logits.topk(most, sorted=False).values.amin(dim=1, keepdim=True)
        near = logits[:, : len(mask)] >= least
    # It needs all three to be as wide.
    width = max(keys.shape[1], values.shape[1])
    wide = (F.pad(x, (0, width - x.shape[1]))[None, None] for x in (queries, keys, values))
    return F.scaled_dot_product_attention(*wide, near, scale=8.0)[0, 0, :, : values.shape[1]]


def _double_path(model, weights, series, tokens, mask):
    values, mean, outputs = dense(weights["value"], tokens).flatten(1), mask / mask.sum(), []
    for path, matrix in (("temporal", series.mT), ("feature", tokens)):
        layers = weights[f"{path}_summary"]
        logits = dense(layers["Dense_0"], matrix) @ dense(layers["Dense_1"], matrix.mT).mT
        summary = ((logits + layers["bias"]).softmax(dim=-1) * matrix).sum(dim=-1)
        mapped = (summary + dense(weights[f"{path}_{role}"], summary) for role in ("query", "key"))
        centred = (x - mean @ x for x in mapped)
        queries, keys = (x * (x.square().sum(dim=1, keepdim=True) + 1e-6).rsqrt() for x in centred)
        outputs.append(_top_n(queries, keys, values, mask, model.neighbour_share).view_as(tokens))
    gate = weights["Gate_0"]
    passed = [dense(gate[f"Dense_{i}"], output).tanh() * output for i, output in enumerate(outputs)]
    joined = torch.lerp(*passed, dense(gate["Dense_2"], torch.cat(outputs, dim=-1)).sigmoid())
    return _feed_forward(weights["FeedForward_0"], norm(weights["LayerNorm_0"], tokens + joined))


def _feed_forward(weights, tokens):
    inner = F.relu(dense(weights["Dense_0"], tokens))
    return norm(weights["LayerNorm_0"], tokens + dense(weights["Dense_1"], inner))
