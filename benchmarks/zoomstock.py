"""A whole ZoomStock training step at the size of the ACL18 data set."""

from benchmarks.harness import main
from benchmarks.steps import ACL18, against_pytorch


def comparisons(small):
    yield against_pytorch("ZoomStock step, ACL18", "zoomstock", ACL18, 48, small)


if __name__ == "__main__":
    main(comparisons)
