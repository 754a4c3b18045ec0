"""HCGNN and Algorithm 1 in PyTorch: batched, with its own FFT and convolution, and with the same
algebraic shortcuts and the same sample for the importance."""

import math

import jax
import torch
import torch.nn.functional as F

from benchmarks.twins.layers import dense, parameters
from jaxstock.models.hcgnn.stages import LAG_GAIN
from jaxstock.training.continual import IMPORTANCE_SHARE
from jaxstock.training.optimizer import EPSILON


def encode(model, weights, window, mask):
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
        signal = signal + _filter(weights[f"filters_{index}"], signal, graph)
        outputs.append((recency * signal).mT.flatten(2))
    features = torch.cat(outputs, dim=-1)
    return features, F.leaky_relu(dense(weights["heads"]["shared"], features))


def _filter(weights, signal, graph):
    spectrum = torch.fft.rfft(signal, norm="ortho")
    terms = [torch.cat([spectrum.real, spectrum.imag], dim=2).flatten(2)]
    for k in range(1, len(weights["graph_kernel"])):
        spread = -graph @ terms[-1]
        terms.append(spread if k == 1 else 2 * spread - terms[-2])
    channels = torch.cat(terms, dim=2).flatten(0, 1).unflatten(1, (-1, spectrum.shape[-1]))
    kernel = torch.einsum("kwc,spco->okpws", weights["graph_kernel"], weights["time_kernel"])
    mixed = F.conv1d(channels, kernel.flatten(1, 3), weights["bias"], padding="same")
    gated = torch.complex(*F.glu(mixed, dim=1).chunk(2, dim=1))
    return torch.fft.irfft(gated, signal.shape[-1], norm="ortho").view_as(signal)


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
