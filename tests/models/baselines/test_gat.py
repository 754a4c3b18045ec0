import jax
import numpy as np
import pytest

from jaxstock.models.baselines.gat import GAT
from tests.equations import dense, random_weights, softmax
from tests.models.direction_reference import lstm_states

WINDOW = np.random.default_rng(0).normal(size=(7, 3, 2))
MASK = np.array([1, 1, 1, 0, 1, 1, 1], bool)
# One stock is in both groups, and the last in none.
GROUPS = np.array([[1, 0], [1, 1], [0, 1], [0, 1], [0, 1], [1, 0], [0, 0]], float)


def leaky(x, slope):
    return np.where(x > 0, x, slope * x)


def by_loops(model, weights, stock):
    own = [lstm_states(weights["lstm"], bars)[-1] for bars in WINDOW]
    layer, heard = weights["attention"], []
    near = [
        other
        for other in np.flatnonzero(MASK)
        if other == stock or model.neighbours == "all" or GROUPS[stock] @ GROUPS[other]
    ]
    for head in range(model.heads):
        sent = [np.split(dense(layer["projection"], h), model.heads)[head] for h in own]
        vector = layer["vectors"][:, head].ravel()
        shares = softmax([leaky(vector @ np.r_[sent[stock], sent[j]], 0.2) for j in near])
        total = sum(share * sent[j] for share, j in zip(shares, near, strict=True))
        heard.extend(np.where(total > 0, total, np.expm1(total)))
    hidden = leaky(dense(weights["hidden"], np.r_[own[stock], heard]), 0.01)
    return dense(weights["output"], hidden)[0]


@pytest.mark.parametrize("neighbours", ["groups", "all"])
def test_the_scores_match_plain_loops(neighbours):
    model = GAT(hidden=6, neighbours=neighbours)
    weights = jax.tree.map(lambda w: 3 * w, random_weights(model, WINDOW, MASK, GROUPS))
    window = np.where(MASK[:, None, None], WINDOW, np.nan)
    scores = jax.jit(model.apply)({"params": weights}, window, MASK, GROUPS)
    expected = [by_loops(model, weights, stock) for stock in np.flatnonzero(MASK)]
    np.testing.assert_allclose(scores[MASK], expected, atol=1e-4)
