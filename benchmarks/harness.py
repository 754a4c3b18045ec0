"""Interleaved timing of our code against baselines, and the command line of every benchmark."""

import argparse
import dataclasses
import functools
import json
import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    """What a compiled form takes besides time. `memory` is its scratch space and its results."""

    compile_seconds: float
    memory: int
    operations: int


@dataclass(frozen=True)
class Comparison:
    """Forms of one piece of work, ours first, already checked to give the same result.

    Each callable does the work once, and waits for the result. `rounds` is how often each is timed,
    and `repeats` how many units of work (such as training steps) one call holds.
    """

    name: str
    forms: Mapping[str, Callable[[], object]]
    rounds: int = 9
    repeats: int = 1
    costs: Mapping[str, Cost] = field(default_factory=dict)


@dataclass(frozen=True)
class Row:
    """`ratio` is this form's time over ours: the median over rounds, with its quartiles."""

    name: str
    form: str
    ms: float
    ratio: float
    quartiles: tuple[float, float]
    compile_seconds: float | None = None
    mib: float | None = None
    share_of_peak: float | None = None


def measure(comparison: Comparison) -> list[Row]:
    """Time every form in each round, so that a drifting machine slows them all alike."""
    timers = [_timer(work) for work in comparison.forms.values()]
    rounds = [[timer() / comparison.repeats for timer in timers] for _ in range(comparison.rounds)]
    times, rows = list(zip(*rounds, strict=True)), []
    for form, own in zip(comparison.forms, times, strict=True):
        ratios = [a / b for a, b in zip(own, times[0], strict=True)]
        low, middle, high = statistics.quantiles(ratios, n=4, method="inclusive")
        seconds, costs = statistics.median(own), ()
        if cost := comparison.costs.get(form):
            rate = cost.operations / comparison.repeats / seconds
            costs = (cost.compile_seconds, cost.memory / 2**20, rate / peak())
        rows.append(Row(comparison.name, form, 1e3 * seconds, middle, (low, high), *costs))
    return rows


@functools.cache
def peak() -> float:
    """Operations a second in a large float32 matrix product, at best."""
    import jax

    size = 2048 if jax.default_backend() == "cpu" else 8192
    matrix, product = jax.numpy.ones((size, size)), jax.jit(lambda x: x @ x)
    timer = _timer(lambda: product(matrix).block_until_ready())
    return 2 * size**3 / min(timer() for _ in range(3))


def options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--small", action="store_true", help="tiny sizes: a check, not a measure")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also append a line for each row")
    return parser


def main(comparisons: Callable[[bool], Iterable[Comparison]]) -> None:
    """Run one benchmark, whose `comparisons` is told whether to be small."""
    arguments = options(comparisons.__globals__["__doc__"]).parse_args()
    try:
        for comparison in comparisons(arguments.small):
            rows = measure(comparison)
            print(comparison.name, *map(_line, rows), sep="\n", flush=True)
            if arguments.json:
                with arguments.json.open("a") as file:
                    file.writelines(json.dumps(dataclasses.asdict(row)) + "\n" for row in rows)
    except ModuleNotFoundError as error:
        if error.name not in ("torch", "alphalens"):
            raise
        print(f"Skipped, because {error.name} is not installed.")
    if peak.cache_info().currsize:
        print(f"The peak is {peak() / 1e9:,.0f} GFLOP/s.")


def _line(row: Row) -> str:
    low, high = row.quartiles
    line = f"  {row.form:<28}{row.ms:>11.3f} ms {row.ratio:>8.2f}x ({low:.2f} to {high:.2f})"
    if row.compile_seconds is None:
        return line
    costs = f"compiles in {row.compile_seconds:.2f} s, {row.mib:,.1f} MiB"
    return f"{line:<76}{costs}, {row.share_of_peak:.1%} of peak"


def _timer(work: Callable[[], object]) -> Callable[[], float]:
    """Warm `work` up, and return a function that times one call, over enough calls to be steady."""

    def seconds(calls: int) -> float:
        start = time.perf_counter()
        for _ in range(calls):
            work()
        return (time.perf_counter() - start) / calls

    calls = 1 if seconds(1) > 0.5 else max(1, min(1000, int(0.05 / seconds(1))))
    return lambda: seconds(calls)
