"""A whole Hermes training step at the size of the NYSE data set."""

from benchmarks.harness import main
from benchmarks.steps import NYSE, against_pytorch


def comparisons(small):
    for loss, title in (("mse_rank", "the paper's loss"), ("ic", "IC loss")):
        name = f"Hermes step, NYSE, {title}"
        yield against_pytorch(name, "hermes", NYSE, 32, small, train={"loss": loss})


if __name__ == "__main__":
    main(comparisons)
