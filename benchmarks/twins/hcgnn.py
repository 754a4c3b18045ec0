"""HCGNN and Algorithm 1 in PyTorch: batched, with the same algebraic shortcuts and the same sample
for the importance.

Its DFT and convolution are one real matrix, as ours are. `torch.fft` with `conv1d` is no quicker,
and `torch.compile` generates no code for complex numbers.
"""

import functools
import math

import jax
import numpy as np
import torch
import torch.nn.functional as F

from benchmarks.twins.layers import dense, parameters
from jaxstock.kernels.spectral import folded_bases
from jaxstock.models.hcgnn.stages import LAG_GAIN
from jaxstock.training.continual import IMPORTANCE_SHARE
from jaxstock.training.optimizer import EPSILON


def encode(bases, model, weights, window, mask):
    """The features, and the layer that the heads share."""
    window = window * mask[..., None, None]
    links = weights["links"]
    series = window @ links["blend"]
    bars = series.shape[-1]
    steps = torch.arange(bars)
    lag = steps[:, None] - steps
    lagged = links["lags"][lag.clamp(0, model.lags - 1)] * ((lag >= 0) & (lag < model.lags))
    form = links["query"] @ links["key"].T / math.sqrt(bars * model.attention)
    logits = series @ (form + LAG_GAIN / bars * lagged) @ series.mT
    graph = torch.where(mask[:, None], logits, -1e30).softmax(dim=-1)
    signal, outputs = dense(weights["embed"], window).mT, []
    recency = torch.arange(bars, 0, -1.0) ** -model.fade
    for index in range(model.blocks):
        signal = signal + _filter(weights[f"filters_{index}"], signal, graph, bases)
        outputs.append((recency * signal).mT.flatten(2))
    features = torch.cat(outputs, dim=-1)
    return features, F.leaky_relu(dense(weights["heads"]["shared"], features))


def _filter(weights, signal, graph, bases):
    width = signal.shape[-2]
    seen, part, back = bases
    terms = [signal.flatten(2)]
    for k in range(1, len(weights["graph_kernel"])):
        spread = -graph @ terms[-1]
        terms.append(spread if k == 1 else 2 * spread - terms[-2])
    kernel = torch.einsum("kwc,spco->spkwo", weights["graph_kernel"], weights["time_kernel"])
    matrix = torch.einsum(
        "tisp,iq,spkwgqv->gvikwt", seen, part, kernel.unflatten(-1, (2, 2, width))
    )
    bias = weights["bias"].view(2, 2, width).mT @ part.T
    mixed = F.linear(torch.cat(terms, dim=2), matrix.flatten(3).flatten(0, 2), bias.flatten())
    return (F.glu(mixed) @ back).view(signal.shape)


def _loss(encoder, model, weights, name, window, mask, target):
    output = dense(weights["heads"][name], encoder(model, weights, window, mask)[1]).view_as(target)
    known = ~target.isnan()
    judge = F.binary_cross_entropy_with_logits if name == "change_point" else F.l1_loss
    return (judge(output, target.nan_to_num(), reduction="none") * known).sum() / known.sum()


def _information(encoder, model, weights, name, window, mask, labels, noise):
    both = torch.cat([window, window + model.noise * noise])
    features, shared = encoder(model, weights, both, torch.cat([mask, mask]))
    live, total = mask.flatten(), 0
    for views in (F.normalize(features, dim=-1), dense(weights["heads"][name], shared)):
        first, second = views.flatten(0, 1).unflatten(0, (2, -1))[:, live]
        across = first @ second.T / model.temperature
        total = total - F.cross_entropy(across, torch.arange(len(across)))
    if name == "change_point":
        pairs = torch.stack([first @ first.T / model.temperature, across, across.T])
        labels = labels.flatten()[live]
        peers = labels[:, None] == labels
        drawn = (pairs.mean(dim=0) * peers).sum(dim=1) / peers.sum(dim=1)
        total = total + (drawn - pairs.logsumexp(dim=(0, 2))).mean()
    return total


def twin_step(encoder, params, config, batch, noises):
    """A function that takes one step, and returns its loss and the importances so far."""
    model, train = config.model, config.train
    seen, part, back = folded_bases(config.data.window, model.taps)
    back = np.kron(np.eye(model.width, dtype=np.float32), back)
    encoder = functools.partial(encoder, tuple(map(torch.tensor, (seen, part, back))))
    weights = parameters(params)
    leaves = jax.tree.leaves(weights)
    strengths = torch.cat(
        [
            torch.full(
                [leaf.numel()], model.head_penalty if part == "heads" else model.trunk_penalty
            )
            for part in sorted(weights)
            for leaf in jax.tree.leaves(weights[part])
        ]
    )
    optimizer = torch.optim.Adam(leaves, train.learning_rate, eps=EPSILON, fused=True)
    anchors, importances = torch.zeros(2, len(model.tasks) - 1, len(strengths))
    window, mask, noises = map(torch.tensor, (batch.window, batch.mask, noises))
    targets = {name: torch.tensor(values) for name, values in batch.targets.items()}
    sample = [x[: noises.shape[1]] for x in (window, mask, targets["change_point"])]

    def flat(tensors):
        return torch.cat([tensor.flatten() for tensor in tensors])

    def learn(task, name):
        loss = _loss(encoder, model, weights, name, window, mask, targets[name])
        penalty = (strengths * importances[:task] * (flat(leaves) - anchors[:task]) ** 2).sum()
        optimizer.zero_grad()
        (loss + penalty).backward()
        torch.nn.utils.clip_grad_norm_(leaves, train.clip, foreach=True)
        optimizer.step()
        return loss

    def step():
        for task, name in enumerate(model.tasks):
            for _ in range(model.task_steps):
                loss = learn(task, name)
            if name != "score":
                bound = _information(encoder, model, weights, name, *sample, noises[task])
                gradient = torch.autograd.grad(bound, leaves, materialize_grads=True)
                importances[task].lerp_(flat(gradient).abs(), IMPORTANCE_SHARE)
                anchors[task] = flat(leaves).detach()
        return loss.item(), importances.numpy()

    return step
