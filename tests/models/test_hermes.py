import copy
import dataclasses
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxstock
from jaxstock.kernels.fusion import FLOOR
from jaxstock.models.hermes import Hermes
from jaxstock.models.hermes.identities import PACE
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


def foretold(scale, stride, window, incidence, live):
    """Each group's next step: a softmax over following and opposing each leader at each lag."""
    encoder, logits = scale["encoder"], PACE * scale["links"]["logits"]
    x = np.array([down_sample(encoder, stride, bars) for bars in window]) @ encoder["projection"]
    steps = np.einsum("nk,nth->tkh", incidence, x)
    coming = np.zeros(steps.shape[1:])
    for follower, lag, leader in np.ndindex(logits.shape):
        along, against = equations.softmax([logits[follower], -logits[follower]])[:, lag, leader]
        move = steps[-1 - lag, leader] - steps[-1 - lag, live].mean(axis=0)
        coming[follower] += (along - against) * move * live[leader]
    return coming


def by_the_equations(model, weights):
    live, window = MASK @ GROUPS > 0, WINDOW
    if model.market_gate:
        window = market_gate(weights["gate"], WINDOW, MASK, 5.0)
    count = len(model.strides) if model.multi_scale else 1
    nodes, incidences, edges = [], [], []
    for i in range(count):
        scale = weights[f"scales_{i}"]
        x = np.array([encode(scale["encoder"], model.strides[i], bars) for bars in window])
        scores = np.array([dense(scale["encoder"], stock.ravel())[0] for stock in x])
        incidence = equations.incidence(scores, MASK, GROUPS)
        pooled = np.einsum("nk,nth->tkh", incidence, x)
        if model.lead_lag and model.identities:
            pooled = np.vstack(
                [pooled, [foretold(scale, model.strides[i], window, incidence, live)]]
            )
        elif model.lead_lag:
            gathered = equations.moving_aggregation(pooled, live, model.patches[i])
            pooled = pooled + along_time(scale["aggregation"]["Dense_0"], gathered)
        nodes, incidences, edges = [*nodes, x], [*incidences, incidence], [*edges, pooled]
    if model.fusion and model.multi_scale:
        fuser = weights["fuser"]["graph"] if model.identities else weights["fuser"]
        joined = np.hstack([along_time(fuser[f"Dense_{i}"], e) for i, e in enumerate(edges)])
        fused = equations.fusion(joined, fuser["factor"], np.tile(live, count), FLOOR)
        for i, part in enumerate(np.split(dense(fuser[f"Dense_{count}"], fused), count, axis=1)):
            back = weights["fuser"][f"Dense_{i}"]
            edges[i] = edges[i] + along_time(back, part) if model.identities else part
    scores = np.zeros(len(WINDOW))
    for i, stock in np.ndindex(count, len(WINDOW)):
        scale = weights[f"scales_{i}"]
        shares = GROUPS[stock] / GROUPS[stock].sum() if model.identities else incidences[i][stock]
        received = np.einsum("k,tkh->th", shares, edges[i])
        if model.identities and model.lead_lag:
            scores[stock] += dense(scale["foretold"], received[-1])[0]
        hidden = relu(dense(scale["group_hidden"], received.ravel()) + scale["head"]["bias"])
        scores[stock] += dense(scale["head"]["groups"], hidden)[0]
        if model.skip:
            hidden = relu(dense(scale["encoder"], nodes[i][stock].ravel())[1:])
            scores[stock] += dense(scale["head"]["own"], hidden)[0]
    if model.skip and model.shortcut:
        first, second, last = weights["newest"].values()
        scores += dense(last, relu(dense(second, relu(dense(first, window[:, -1])))))[:, 0]
    return scores


@pytest.mark.parametrize(
    "options",
    [
        {},
        *({part: False} for part in ("fusion", "multi_scale", "lead_lag", "skip", "shortcut")),
        {"identities": True, "lags": 3, "market_gate": True},
        {"identities": True, "lead_lag": False, "fusion": False},
    ],
    ids=str,
)
def test_the_forward_pass_and_each_ablation_match_the_equations(options):
    model = Hermes(hidden=2, width=4, patches=(3, 2, 2), **options)
    weights = equations.random_weights(model, WINDOW, MASK, GROUPS)
    scores = jax.jit(model.apply)({"params": weights}, WINDOW, MASK, GROUPS)
    np.testing.assert_allclose(scores[MASK], by_the_equations(model, weights)[MASK], atol=2e-4)


def test_links_follow_their_groups_names_into_other_data():
    def configured(names):
        inputs = SimpleNamespace(window=9, group_names=tuple(names), trained_groups=tuple("abcd"))
        return Hermes(hidden=2, width=4, multi_scale=False, identities=True).configure(None, inputs)

    def scores(names, mask, groups, weights):
        return jax.jit(configured(names).apply)({"params": weights}, WINDOW, mask, groups)[mask]

    weights = equations.random_weights(configured("abcd"), WINDOW, MASK, GROUPS)
    # Group c has no live member, so leaving it out changes nothing.
    found = scores("dab", MASK, GROUPS[:, [3, 0, 1]], weights)
    np.testing.assert_allclose(found, scores("abcd", MASK, GROUPS, weights), atol=1e-5)

    # A new group gets nothing from the links, and the others still do.
    unlinked = copy.deepcopy(weights)
    unlinked["scales_0"]["links"]["logits"] *= 0
    change = scores("abcx", MASK, GROUPS, weights) - scores("abcx", MASK, GROUPS, unlinked)
    assert change[-1] == 0 and change[:-1].all()


def test_the_new_options_bring_their_own_defaults_and_leave_the_others_alone():
    def data(**options):
        found = resolve(configure("hermes", **{f"model.{k}": v for k, v in options.items()})).data
        return found.window, found.target, found.scaling

    assert data(identities=True) == (16, "zscore", "cross_section")
    assert data(market_gate=True) == (4, "neutral", "train")
    assert data() == (4, "neutral", "cross_section")


def test_a_run_with_clusters_that_change_by_bar_gives_its_scores_again(tmp_path):
    prices = market(stocks=48, bars=300)
    members = np.zeros(prices.shape, bool)
    members[:150, :24] = members[150:, 8:32] = True
    prices = dataclasses.replace(prices, groups={}, members=members)
    model = Hermes(hidden=2, width=4, multi_scale=False, identities=True, market_gate=True)
    fields = QUICK | {"train.epochs": 1, "train.refit_epochs": 0, "train.precision": "bfloat16"}
    run = jaxstock.fit(prices, model, **fields)
    run.save(tmp_path)
    date = run.predictions["date"].max()
    found = jaxstock.load(tmp_path).predict(prices, date=date).sort_values("symbol")
    stored = run.predictions[run.predictions["date"] == date]
    np.testing.assert_allclose(found["score"], stored["score"], atol=1e-5)
    assert found["score"].std() > 0.5
