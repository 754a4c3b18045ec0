"""The twins' training loop, with PyTorch's fused Adam."""

import jax
import numpy as np
import torch

from benchmarks.twins.layers import loss, parameters
from jaxstock.training.optimizer import EPSILON


def compiled_too(function, small):
    """The function by the name of its form: as it is, and unless `small`, compiled."""
    compiled = {} if small else {"torch.compile": torch.compile(function, dynamic=False)}
    return {"eager PyTorch": function} | compiled


def twin_loss(forward):
    def whole(model, train, weights, window, mask, groups, labels):
        return loss(
            train.loss,
            train.loss_weight,
            forward(model, weights, window, mask, groups),
            labels,
            mask,
        )

    return whole


def twin_steps(loss_of, params, config, feed, schedule):
    """A function that trains on from where it last stopped, and returns the mean loss."""
    train, length = config.train, config.data.window
    weights = parameters(params)
    leaves = jax.tree.leaves(weights)
    averages = [leaf.detach().clone() for leaf in leaves]
    optimizer = torch.optim.AdamW(
        leaves, train.learning_rate, eps=EPSILON, weight_decay=train.weight_decay, fused=True
    )
    # The layout that suits PyTorch: each stock's bars are contiguous.
    features = torch.tensor(feed.features).permute(2, 0, 1).contiguous()
    live, groups = torch.tensor(feed.live), torch.tensor(feed.groups)
    labels = torch.tensor(np.nan_to_num(feed.targets["score"]))

    def batch(rows):
        """A step of one date has no axis for dates."""
        drawn = (train.stocks or len(groups)) < len(groups)
        kept = torch.randperm(len(groups))[: train.stocks] if drawn else slice(None)
        dates = [
            (features[kept, r - length + 1 : r + 1], live[r, kept], labels[r, kept]) for r in rows
        ]
        window, mask, targets = (torch.stack(part).squeeze(0) for part in zip(*dates, strict=True))
        return window, mask, groups[kept], targets

    def run():
        total = 0.0
        for rows in schedule.tolist():
            value = loss_of(config.model, train, weights, *batch(rows))
            optimizer.zero_grad()
            value.backward()
            torch.nn.utils.clip_grad_norm_(leaves, train.clip, foreach=True)
            optimizer.step()
            if train.average_epochs:
                with torch.no_grad():
                    torch._foreach_lerp_(averages, leaves, 0.01)
            total += value.detach()
        return float(total) / len(schedule)

    return run
