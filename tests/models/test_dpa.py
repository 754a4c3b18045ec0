import jax
import numpy as np
import pytest

from jaxstock.config import TrainConfig
from jaxstock.models.dpa import DPA
from jaxstock.training.losses import objective
from tests import equations
from tests.equations import dense, relu, softmax

WINDOW = np.random.default_rng(0).normal(size=(8, 5, 3))
MASK = np.array([1, 1, 1, 0, 1, 1, 1, 1], bool)
GROUPS = np.zeros((8, 1))


def embed(weights, tokens):
    kernels = np.broadcast_to(weights["kernel"], (*tokens.shape, weights["bias"].shape[1]))
    return np.array([t @ k for t, k in zip(tokens, kernels, strict=True)]) + weights["bias"]


def layer_norm(weights, tokens):
    scaled = [(token - token.mean()) / np.sqrt(token.var() + 1e-6) for token in tokens]
    return np.array(scaled) * weights["scale"] + weights["bias"]


def finish(weights, tokens):
    """Eq. 7-8: normalise, then the residual feed-forward layer."""
    tokens, feed = layer_norm(weights["LayerNorm_0"], tokens), weights["FeedForward_0"]
    inner = relu(dense(feed["Dense_0"], tokens))
    return layer_norm(feed["LayerNorm_0"], tokens + dense(feed["Dense_1"], inner))


def inverted_block(model, weights, layer, tokens):
    """Eq. 2-8 for one stock."""
    if model.importance:
        own = weights[f"importance_{layer}"]
        logits = dense(own["Dense_0"], relu(embed(own["Embed_0"], tokens)))[:, 0]
        tokens = np.column_stack([softmax(logits), tokens])
    block = weights[f"InvertedBlock_{layer}"]
    result = embed(block["residual"], tokens)
    if not model.inverted_block:
        return result
    query, key = embed(block["query"], tokens), embed(block["key"], tokens)
    value = embed(block["value"], tokens * np.sqrt(len(tokens)))
    for head in np.split(np.arange(model.hidden), model.heads):
        for token in range(len(tokens)):
            attention = softmax(key[:, head] @ query[token, head] / np.sqrt(len(head)))
            result[token, head] += attention @ value[:, head]
    return finish(block, result)


def summary(weights, matrix):
    """Eq. 10-12 for one stock."""
    queries, keys = dense(weights["Dense_0"], matrix), dense(weights["Dense_1"], matrix.T)
    return np.array([softmax(keys @ q) @ row for q, row in zip(queries, matrix, strict=True)])


def double_path(model, weights, stocks):
    """Eq. 13-15."""
    values = np.array([dense(weights["value"], tokens).ravel() for tokens in stocks])
    outputs = []
    for path in ("temporal",) * model.temporal_path + ("feature",) * model.feature_path:
        views = [tokens.T if path == "temporal" else tokens for tokens in stocks]
        nodes = np.array([summary(weights[f"{path}_summary"], view) for view in views])
        queries, keys = (dense(weights[f"{path}_{role}"], nodes) for role in ("query", "key"))
        found = equations.top_n_attention(queries, keys, values, MASK, model.neighbour_share)
        outputs.append(found.reshape(stocks.shape))
    joined = np.mean(outputs, axis=0)
    if model.gate:
        gate = weights["Gate_0"]
        joined, *other = (np.tanh(dense(gate[f"Dense_{i}"], o)) * o for i, o in enumerate(outputs))
        if other:
            share = 1 / (1 + np.exp(-dense(gate["Dense_2"], np.concatenate(outputs, axis=-1))))
            joined = other[0] * share + joined * (1 - share)
    return np.array([finish(weights, tokens) for tokens in stocks + joined])


def by_the_equations(model, weights):
    stocks = np.array([bars.T for bars in WINDOW])
    for layer in range(model.layers):
        stocks = np.array([inverted_block(model, weights, layer, tokens) for tokens in stocks])
        stocks = double_path(model, weights[f"paths_{layer}"], stocks)
    decoder = weights["decoder"]
    mixed = np.array([softmax(dense(decoder["Dense_0"], t)[:, 0]) @ t for t in stocks])
    return (dense(decoder["Dense_1"], mixed) + np.exp(np.tanh(dense(decoder["Dense_2"], mixed))))[
        :, 0
    ]


SWITCHES = ("gate", "temporal_path", "feature_path", "inverted_block", "importance")


@pytest.mark.parametrize("options", [{"layers": 2}, *({name: False} for name in SWITCHES)], ids=str)
def test_the_forward_pass_and_each_ablation_match_the_equations(options):
    model = DPA(hidden=4, heads=2, neighbour_share=0.4, **options)
    weights = equations.random_weights(model, WINDOW, MASK, GROUPS)
    scores = jax.jit(model.apply)({"params": weights}, WINDOW, MASK, GROUPS)
    np.testing.assert_allclose(scores[MASK], by_the_equations(model, weights)[MASK], atol=2e-4)


def test_awkward_days_give_a_finite_loss_and_finite_gradients():
    model, loss = DPA(hidden=4), objective(TrainConfig(loss="ic_mse", loss_weight=0.1))
    weights = equations.random_weights(model, WINDOW, MASK, GROUPS)

    @jax.jit
    @jax.value_and_grad
    def step(weights, window, mask, labels):
        scores = model.apply({"params": weights}, window, mask, GROUPS)
        return loss(scores, {"score": jax.numpy.where(mask, labels, np.nan)})

    labels = np.arange(8.0)
    days = {
        "fewer than ten stocks": (WINDOW, MASK, labels),
        "all tied at the threshold": (np.zeros_like(WINDOW), MASK, labels),
        "one live stock": (WINDOW, labels == 2, labels),
        "no live stock": (WINDOW, labels < 0, labels),
        "equal labels": (WINDOW, MASK, np.ones(8)),
    }
    for name, day in days.items():
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(step(weights, *day))), name
