"""StockMixer in PyTorch, with its fused layer normalisation and one product for each layer."""

import torch
import torch.nn.functional as F


def forward(model, weights, window, mask, groups):
    stocks, length, features = window.shape
    series, mixing = window.transpose(0, 1).contiguous(), weights["indicators"]
    inner = F.hardswish(_linear(mixing["inner"], F.layer_norm(series, [features])))
    series = (series + _linear(mixing["outer"], inner)).flatten(1)
    views = []
    for scale in model.scales:
        mixing, pooled = weights[f"time_{scale}"], series[length % scale :]
        pooled = pooled.unflatten(0, (-1, scale)).mean(dim=1) if scale > 1 else pooled
        inner = F.hardswish(_causal(mixing["inner"], pooled))
        views.append(pooled + _causal(mixing["outer"], inner))
    joined = torch.cat(views).unflatten(1, (stocks, features)).transpose(0, 1).flatten(1)
    codes = F.hardswish(_linear(weights["code"], joined))

    live = mask[:, None].float()
    count = live.sum()
    centered = (codes - (codes * live).sum(dim=0) / count) * live
    scaled = centered * torch.rsqrt(centered.square().sum(dim=0) / count + 1e-5)
    states = F.hardswish(_linear(weights["to_market"], scaled).T @ scaled / count)
    market = _linear(weights["from_market"], scaled) @ states
    return _linear(weights["output"], torch.cat([codes, market], dim=1))[:, 0]


def _linear(weights, x):
    return F.linear(x, weights["kernel"], weights["bias"][:, 0])


def _causal(weights, x):
    return torch.addmm(weights["bias"], weights["kernel"].tril(), x)
