import copy
import dataclasses
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxstock
from jaxstock.kernels.fusion import FLOOR
from jaxstock.models.hermes import Hermes
from jaxstock.pipeline.ignored import ignored
from jaxstock.pipeline.settings import configure, resolve
from tests import equations
from tests.equations import dense, relu
from tests.markets import QUICK, market
from tests.models.gate_reference import market_gate

RANDOM = np.random.default_rng(0)
# Nine bars: the oldest fills no whole step at strides 2 and 4.
WINDOW = RANDOM.normal(size=(7, 9, 3))
MASK = np.array([1, 1, 1, 0, 1, 0, 1], bool)
GROUPS = np.eye(4)[[0, 0, 1, 1, 1, 2, 3]]
GROUPS[0, 1] = 1
PARTS = ("fusion", "multi_scale", "lead_lag", "skip", "shortcut")


def down_sample(weights, stride, bars):
    bars = bars[len(bars) % stride :]
    taps = np.split(weights["convolution"], stride)
    return [
        sum(bars[start + tap] @ taps[tap] for tap in range(stride))
        for start in range(0, len(bars), stride)
    ]


def encode(weights, stride, bars):
    """Eq. 2-5 for one stock, in the paper's order: convolution, causal mixing, projection."""
    sampled, mixing = down_sample(weights, stride, bars), weights["mixing"]
    mixed = [sum(mixing[j, i] * sampled[i] for i in range(j + 1)) for j in range(len(sampled))]
    return np.array(mixed) @ weights["projection"] + weights["shift"]


def along_time(weights, edges):
    return np.stack([dense(weights, edges[:, k].T).T for k in range(edges.shape[1])], axis=1)


def literal_market(model, weights, window, live):
    count = len(model.strides) if model.multi_scale else 1
    nodes, incidences, edges = [], [], []
    for i in range(count):
        scale = weights[f"scales_{i}"]
        x = np.array([encode(scale["encoder"], model.strides[i], bars) for bars in window])
        scores = np.array([dense(scale["encoder"], stock.ravel())[0] for stock in x])
        incidence = equations.incidence(scores, MASK, GROUPS)
        pooled = np.einsum("nk,nth->tkh", incidence, x)
        if model.lead_lag:
            gathered = equations.moving_aggregation(pooled, live, model.patches[i])
            pooled = pooled + along_time(scale["aggregation"]["Dense_0"], gathered)
        nodes, incidences, edges = [*nodes, x], [*incidences, incidence], [*edges, pooled]
    if model.fusion and model.multi_scale:
        fuser = weights["fuser"]
        joined = np.hstack([along_time(fuser[f"Dense_{i}"], e) for i, e in enumerate(edges)])
        fused = equations.fusion(joined, fuser["factor"], np.tile(live, count), FLOOR)
        edges = np.split(dense(fuser[f"Dense_{count}"], fused), count, axis=1)
    scores = np.zeros(len(WINDOW))
    for i, stock in np.ndindex(count, len(WINDOW)):
        scale = weights[f"scales_{i}"]
        received = np.einsum("k,tkh->th", incidences[i][stock], edges[i])
        hidden = relu(dense(scale["group_hidden"], received.ravel()) + scale["head"]["bias"])
        scores[stock] += dense(scale["head"]["groups"], hidden)[0]
        if model.skip:
            hidden = relu(dense(scale["encoder"], nodes[i][stock].ravel())[1:])
            scores[stock] += dense(scale["head"]["own"], hidden)[0]
    return scores


def foretold(evidence, steps, live):
    """Each group's next step, from the links whose evidence passes the threshold."""
    deviation = np.abs(evidence).mean() * np.sqrt(np.pi / 2)
    threshold, coming = deviation * np.sqrt(2 * np.log(evidence.size)), np.zeros(steps.shape[1:])
    for (follower, lag, leader), theta in np.ndenumerate(evidence):
        move = steps[-1 - lag, leader] - steps[-1 - lag, live].mean(axis=0)
        coming[follower] += np.sign(theta) * max(abs(theta) - threshold, 0) * move * live[leader]
    return coming


def at_scale(weights, index):
    return jax.tree.map(lambda values: values[index], weights)


def default_market(model, weights, window, live):
    strides = model.strides if model.multi_scale else model.strides[:1]
    count = max(model.lags, window.shape[1] // max(strides))
    bars = np.concatenate([np.zeros((len(window), 99, window.shape[2])), window], axis=1)
    scores, edges, coming = np.zeros(len(window)), [], []
    for i, stride in enumerate(strides):
        encoder = at_scale(weights["encoder"], i)
        ends = [bars.shape[1] - stride * back for back in reversed(range(count))]
        x = np.stack([bars[:, end - stride : end].mean(axis=1) for end in ends], axis=1)
        x = x @ weights["projections"][i]
        mixed = np.array([np.tril(encoder["mixing"]) @ own + encoder["shift"] for own in x])
        read = np.array([dense(encoder, stock.ravel()) for stock in mixed])
        scores += relu(read[:, 1:]) @ encoder["output"] if model.skip else 0
        incidence = equations.incidence(read[:, 0], MASK, GROUPS)
        edges.append(np.einsum("nk,nth->kth", incidence, mixed).reshape(len(live), -1))
        if model.lead_lag:
            steps = np.einsum("nk,nth->tkh", incidence, x)
            coming.append(foretold(weights["links"]["evidence"][i], steps, live))
            edges[i] = np.hstack([edges[i], coming[i]])
    if model.fusion and model.multi_scale:
        fuser = weights["fuser"]
        nodes = np.vstack([dense(at_scale(fuser["node"], i), e) for i, e in enumerate(edges)])
        fused = equations.fusion(nodes[None], fuser["factor"], np.tile(live, len(edges)), FLOOR)[0]
        for i, part in enumerate(np.split(fused, len(edges))):
            edges[i] = edges[i] + dense(at_scale(fuser["back"], i), part)
    of_groups = dense(weights["foretold"], np.hstack(coming)) if model.lead_lag else 0
    for i, own in enumerate(edges):
        head = at_scale(weights["head"], i)
        of_groups = of_groups + dense(head["output"], relu(dense(head["hidden"], own)))
    return scores + GROUPS @ of_groups[:, 0] / GROUPS.sum(axis=1)


def by_the_equations(model, weights):
    live, window = MASK @ GROUPS > 0, WINDOW
    if model.market_gate:
        window = market_gate(weights["gate"], WINDOW, MASK, 5.0)
    if model.identities:
        scores = default_market(model, weights["market"], window, live)
    else:
        scores = literal_market(model, weights, window, live)
    if model.skip and model.shortcut:
        first, second, last = weights["newest"].values()
        scores += dense(last, relu(dense(second, relu(dense(first, window[:, -1])))))[:, 0]
    return scores


def with_links(model):
    """Random weights, of which a few links stand out."""
    weights = equations.random_weights(model, WINDOW, MASK, GROUPS)
    if model.identities and model.lead_lag:
        evidence = weights["market"]["links"]["evidence"]
        evidence *= 0.05
        evidence[:, [0, 1, 3], [0, 1, 1], [1, 3, 0]] = [3, -3, 3]
    return weights


@pytest.mark.parametrize(
    "options",
    [
        {"lags": 2, "market_gate": True},
        *({part: False} for part in PARTS),
        *({"identities": False, part: False} for part in (*PARTS, "market_gate")),
    ],
    ids=str,
)
def test_the_forward_pass_and_each_ablation_match_the_equations(options):
    model = Hermes(hidden=2, width=4, patches=(3, 2, 2), **options)
    weights = with_links(model)
    scores = jax.jit(model.apply)({"params": weights}, WINDOW, MASK, GROUPS)
    np.testing.assert_allclose(scores[MASK], by_the_equations(model, weights)[MASK], atol=2e-4)


def test_links_follow_their_groups_names_into_other_data():
    def configured(names):
        inputs = SimpleNamespace(window=9, group_names=tuple(names), trained_groups=tuple("abcd"))
        return Hermes(hidden=2, width=4, multi_scale=False).configure(None, inputs)

    def scores(names, mask, groups, weights):
        return jax.jit(configured(names).apply)({"params": weights}, WINDOW, mask, groups)[mask]

    weights = with_links(configured("abcd"))
    # Group c has no live member, so leaving it out changes nothing.
    found = scores("dab", MASK, GROUPS[:, [3, 0, 1]], weights)
    np.testing.assert_allclose(found, scores("abcd", MASK, GROUPS, weights), atol=1e-5)

    # The new group neither follows a, nor leads b, as d did. Group a still follows b.
    unlinked = copy.deepcopy(weights)
    unlinked["market"]["links"]["evidence"] *= 0
    change = scores("abcx", MASK, GROUPS, weights) - scores("abcx", MASK, GROUPS, unlinked)
    assert change[:2].all() and not change[2:].any()


def test_the_new_options_bring_their_own_defaults_and_leave_the_others_alone():
    def data(**options):
        found = resolve(configure("hermes", **{f"model.{k}": v for k, v in options.items()})).data
        return found.window, found.target, found.scaling

    assert data() == (16, "neutral", "cross_section")
    assert data(market_gate=True, lags=2) == (8, "neutral", "train")
    assert data(identities=False) == (4, "neutral", "cross_section")


def test_an_option_of_the_other_form_is_not_silently_ignored():
    def warnings(**options):
        given = configure(Hermes(**options))
        return ignored(given, resolve(given, market()), market())

    assert warnings(lags=2) == warnings(identities=False, patches=(3, 2, 2)) == []
    assert "--model.patches is ignored" in warnings(patches=(3, 2, 2))[0]
    assert "--model.lags is ignored" in warnings(identities=False, lags=2)[0]


def test_a_run_with_clusters_that_change_by_bar_gives_its_scores_again(tmp_path):
    prices = market(stocks=48, bars=300)
    members = np.zeros(prices.shape, bool)
    members[:150, :24] = members[150:, 8:32] = True
    prices = dataclasses.replace(prices, groups={}, members=members)
    model = Hermes(hidden=2, width=4, multi_scale=False, market_gate=True)
    fields = QUICK | {"train.epochs": 1, "train.refit_epochs": 0, "train.precision": "bfloat16"}
    run = jaxstock.fit(prices, model, **fields)
    run.save(tmp_path)
    date = run.predictions["date"].max()
    found = jaxstock.load(tmp_path).predict(prices, date=date).sort_values("symbol")
    stored = run.predictions[run.predictions["date"] == date]
    np.testing.assert_allclose(found["score"], stored["score"], atol=1e-5)
    assert found["score"].std() > 0.5
