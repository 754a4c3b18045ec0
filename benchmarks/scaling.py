"""How a Hermes step's time and memory grow with ten times the stocks, or the dates."""

import dataclasses

from benchmarks.harness import Comparison, main
from benchmarks.steps import NYSE, TINY, our_steps, recipe


def comparisons(small):
    usual, steps = (TINY, 2) if small else (NYSE, 12)
    sizes = {
        "NYSE": usual,
        "ten times the stocks": dataclasses.replace(usual, stocks=10 * usual.stocks),
        "ten times the dates": dataclasses.replace(usual, dates=10 * usual.dates),
    }
    built = {title: our_steps(size, recipe("hermes"), steps) for title, size in sizes.items()}
    forms, costs = ({title: pair[i] for title, pair in built.items()} for i in (0, 1))
    yield Comparison("Hermes step", forms, 7, steps, costs)


if __name__ == "__main__":
    main(comparisons)
