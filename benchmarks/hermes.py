"""A whole Hermes training step at the size of the NYSE data set."""

from benchmarks.harness import main
from benchmarks.steps import NYSE, against_pytorch


def comparisons(small):
    yield against_pytorch("Hermes step, NYSE, default", "hermes", NYSE, 32, small)
    paper = {"model.identities": False, "data.window": 16, "train.loss": "mse_rank"}
    name = "Hermes step, NYSE, the paper's network, window and loss"
    yield against_pytorch(name, "hermes", NYSE, 8, small, **paper)


if __name__ == "__main__":
    main(comparisons)
