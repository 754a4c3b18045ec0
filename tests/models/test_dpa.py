import functools
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from benchmarks.planted import neighbours
from jaxstock.config import TrainConfig
from jaxstock.errors import JaxstockError
from jaxstock.models.dpa import DPA
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.training.losses import objective
from tests import equations
from tests.equations import dense, relu, softmax

WINDOW = np.random.default_rng(0).normal(size=(8, 5, 4))
MASK = np.array([1, 1, 1, 0, 1, 1, 1, 1], bool)
GROUPS = np.zeros((8, 1))


def embed(weights, tokens):
    kernels = np.broadcast_to(weights["kernel"], (*tokens.shape, weights["bias"].shape[-1]))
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
    value = embed(block["value"], tokens * np.sqrt(len(tokens) if model.own_maps else 1))
    for head in np.split(np.arange(model.hidden), model.heads):
        for token in range(len(tokens)):
            attention = softmax(key[:, head] @ query[token, head] / np.sqrt(len(head)))
            result[token, head] += attention @ value[:, head]
    return finish(block, result)


def summary(weights, matrix):
    """Eq. 10-12 for one stock."""
    queries, keys = dense(weights["Dense_0"], matrix), dense(weights["Dense_1"], matrix.T)
    logits = queries @ keys.T + weights.get("bias", 0)
    return np.array([softmax(own) @ row for own, row in zip(logits, matrix, strict=True)])


def queries_and_keys(model, weights, path, nodes):
    maps = [dense(weights[f"{path}_{role}"], nodes) for role in ("query", "key")]
    if not model.similarity:
        return maps
    centred = [x - x[MASK].mean(axis=0) for x in (nodes + maps[0], nodes + maps[1])]
    queries, keys = (x / np.sqrt((x**2).sum(axis=1, keepdims=True) + 1e-6) for x in centred)
    return 8 * np.sqrt(nodes.shape[1]) * queries, keys


def double_path(model, weights, series, stocks):
    """Eq. 13-15."""
    if not (model.temporal_path or model.feature_path):
        return np.array([finish(weights, tokens) for tokens in stocks])
    values = np.array([dense(weights["value"], tokens).ravel() for tokens in stocks])
    outputs = []
    for path in ("temporal",) * model.temporal_path + ("feature",) * model.feature_path:
        views = (series if model.similarity else stocks).mT if path == "temporal" else stocks
        nodes = np.array([summary(weights[f"{path}_summary"], view) for view in views])
        queries, keys = queries_and_keys(model, weights, path, nodes)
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
    mixing = 0 < model.tokens < WINDOW.shape[2]
    stocks = (dense(weights["mixtures"]["Dense_0"], WINDOW) if mixing else WINDOW).mT
    for layer in range(model.layers):
        encoded = np.array([inverted_block(model, weights, layer, tokens) for tokens in stocks])
        stocks = double_path(model, weights[f"paths_{layer}"], stocks, encoded)
    decoder = weights["decoder"]
    mixed = np.array([softmax(dense(decoder["Dense_0"], t)[:, 0]) @ t for t in stocks])
    scores = dense(decoder["Dense_1"], mixed) + np.exp(np.tanh(dense(decoder["Dense_2"], mixed)))
    if model.shortcut:
        *hidden, last = weights["newest"].values()
        units = functools.reduce(lambda x, layer: relu(dense(layer, x)), hidden, WINDOW[:, -1])
        scores += dense(last, units)
    return scores[:, 0]


PAPER = {"tokens": 0, "own_maps": False, "similarity": False, "shortcut": False}
VARIANTS = {
    "two layers": {"layers": 2},
    "the paper's network": PAPER,
    "no gate or importance": {"gate": False, "importance": False, "shortcut": False},
    "no temporal path": {"temporal_path": False, "similarity": False},
    "no feature path or inverted block": {"feature_path": False, "inverted_block": False},
    "no path": {"temporal_path": False, "feature_path": False},
}


@pytest.mark.parametrize("name", VARIANTS)
def test_the_forward_pass_and_each_ablation_match_the_equations(name):
    model = DPA(**{"hidden": 4, "heads": 2, "neighbour_share": 0.4, "tokens": 3} | VARIANTS[name])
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


def test_no_weight_of_the_papers_inverted_block_belongs_to_one_feature():
    def shapes(features):
        window = np.zeros((8, 5, features), np.float32)
        weights = jax.eval_shape(DPA(**PAPER).init, jax.random.key(0), window, MASK, GROUPS)
        return [weights["params"][name] for name in ("importance_0", "InvertedBlock_0", "decoder")]

    assert shapes(3) == shapes(7)


def test_training_sees_the_whole_of_a_large_market_for_as_long_as_the_mlp():
    ours, mlp = (resolve(configure(name)).train for name in ("dpa", "mlp"))
    assert ours.stocks >= 2000 and (ours.epochs, ours.patience) == (mlp.epochs, mlp.patience)


@pytest.mark.parametrize("option", [{"tokens": -1}, {"heads": 3}, {"neighbour_share": 2.0}])
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(JaxstockError, match=next(iter(option)).replace("_", "-")):
        DPA(**option).configure(None, None)


def test_a_tokens_weight_is_shared_among_the_features_that_it_mixes():
    learnt = {"mixtures": np.array([[1.0, 0], [-1, 0], [0, 3]]), "decoder": np.array([0.4, 0.6])}
    (table,) = DPA().tables(learnt, SimpleNamespace(feature_names=("a", "b", "c"))).values()
    assert table["decoder weight"].to_dict() == pytest.approx({"c": 0.6, "a": 0.2, "b": 0.2})


def test_it_finds_neighbours_that_no_group_list_reveals():
    found = neighbours.measure()
    assert found["whole"] > max(found["ablated"], found["mlp"]) + 0.08
