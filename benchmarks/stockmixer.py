"""A whole StockMixer training step at the size of the NYSE data set."""

from benchmarks.harness import main
from benchmarks.steps import NYSE, against_pytorch


def comparisons(small):
    for loss, title in (("mse_rank", "the paper's loss"), ("ic", "IC loss")):
        name = f"StockMixer step, NYSE, {title}"
        yield against_pytorch(name, "stockmixer", NYSE, 32, small, train={"loss": loss})


if __name__ == "__main__":
    main(comparisons)
