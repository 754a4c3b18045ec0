import jax
import numpy as np
import pytest

from jaxstock.kernels.fusion import FLOOR
from jaxstock.models.hermes import Hermes
from tests import equations
from tests.equations import dense, relu

RANDOM = np.random.default_rng(0)
# Nine bars: the oldest fills no whole step at strides 2 and 4.
WINDOW = RANDOM.normal(size=(7, 9, 3))
MASK = np.array([1, 1, 1, 0, 1, 0, 1], bool)
GROUPS = np.eye(4)[[0, 0, 1, 1, 1, 2, 3]]
GROUPS[0, 1] = 1


def encode(weights, stride, bars):
    """Eq. 2-5 for one stock, in the paper's order: convolution, causal mixing, projection."""
    bars = bars[len(bars) % stride :]
    taps = np.split(weights["convolution"], stride)
    sampled = [
        sum(bars[start + tap] @ taps[tap] for tap in range(stride))
        for start in range(0, len(bars), stride)
    ]
    mixing = weights["mixing"]
    mixed = [sum(mixing[j, i] * sampled[i] for i in range(j + 1)) for j in range(len(sampled))]
    return np.array(mixed) @ weights["projection"] + weights["shift"]


def along_time(weights, edges):
    return np.stack([dense(weights, edges[:, k].T).T for k in range(edges.shape[1])], axis=1)


def by_the_equations(model, weights):
    live = MASK @ GROUPS > 0
    count = len(model.strides) if model.multi_scale else 1
    nodes, incidences, edges = [], [], []
    for i in range(count):
        scale = weights[f"scales_{i}"]
        x = np.array([encode(scale["encoder"], model.strides[i], bars) for bars in WINDOW])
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
        received = np.einsum("k,tkh->th", incidences[i][stock], edges[i]).ravel()
        hidden = relu(dense(scale["group_hidden"], received) + scale["head"]["bias"])
        scores[stock] += dense(scale["head"]["groups"], hidden)[0]
        if model.skip:
            hidden = relu(dense(scale["encoder"], nodes[i][stock].ravel())[1:])
            scores[stock] += dense(scale["head"]["own"], hidden)[0]
    if model.skip and model.shortcut:
        first, second, last = weights["newest"].values()
        scores += dense(last, relu(dense(second, relu(dense(first, WINDOW[:, -1])))))[:, 0]
    return scores


@pytest.mark.parametrize("without", [None, "fusion", "multi_scale", "lead_lag", "skip", "shortcut"])
def test_the_forward_pass_and_each_ablation_match_the_equations(without):
    model = Hermes(hidden=2, width=4, patches=(3, 2, 2), **({without: False} if without else {}))
    weights = equations.random_weights(model, WINDOW, MASK, GROUPS)
    scores = jax.jit(model.apply)({"params": weights}, WINDOW, MASK, GROUPS)
    np.testing.assert_allclose(scores[MASK], by_the_equations(model, weights)[MASK], atol=2e-4)
