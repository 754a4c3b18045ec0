"""Hermes on a simulated market in which industries follow one another slowly.

Four industries take up another's news a little at a time, from 5 to 16 bars later, with a sign
that turns every four bars. Hermes has its default scales of 1, 2 and 4 bars, of four steps each.
The ablation keeps the finest of them. The reference is that scale stretched over all 16 bars, which
shows how much of the gain is merely a longer view. Every model has its default training.
"""

from benchmarks.planted import industries
from jaxstock.models.hermes import Hermes

IDEA = "several time scales"
MODEL = "Hermes"
ABLATION = "the finest scale alone"
METRIC = "industry correlation"
REFERENCE = "one scale over the whole window"

LEADS = tuple(
    (leader, follower, lag, 0.35 * (-1) ** (leader + (lag - 1) // 4))
    for leader, follower in ((6, 1), (2, 7), (3, 8), (5, 4))
    for lag in range(5, 17)
)
MODELS = {
    "whole": Hermes(),
    "ablated": Hermes(strides=(1,)),
    "mlp": "mlp",
    "reference": Hermes(strides=(1,), lags=16),
}


def measure(
    seed: int = 0, names: tuple[str, ...] = tuple(MODELS), **fields: object
) -> dict[str, float]:
    return {name: industries.skill(LEADS, seed, MODELS[name], **fields) for name in names}
