"""A whole DPA-STIFormer training step at the size of the NYSE data set."""

from benchmarks.harness import main
from benchmarks.steps import NYSE, against_pytorch


def comparisons(small):
    yield against_pytorch("DPA-STIFormer step, NYSE", "dpa", NYSE, 4, small)


if __name__ == "__main__":
    main(comparisons)
