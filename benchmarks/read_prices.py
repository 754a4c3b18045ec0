"""Reading a long CSV, against `pandas.read_csv` and `pivot`.

It also shows how time and memory grow with ten times the rows.
"""

import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Comparison, main
from jaxstock.data.readers import read_prices

SYMBOLS = 1_000


def comparisons(small: bool) -> Iterator[Comparison]:
    rows = 20_000 if small else 2_000_000
    with tempfile.TemporaryDirectory() as folder:
        path = _write(Path(folder), rows)

        def with_pandas() -> pd.DataFrame:
            return pd.read_csv(path).pivot(index="date", columns="symbol")

        expected = with_pandas()
        for name, values in read_prices(path).fields.items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-12)
        forms = {"jaxstock": lambda: read_prices(path), "pandas read_csv and pivot": with_pandas}
        yield Comparison(f"read {rows:,} CSV rows", forms)
    if not small:
        growth()


def growth() -> None:
    """Each size is read in a process of its own, so that its peak memory is its own."""
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        warm_up = _write(Path(folder), 2 * SYMBOLS)
        for rows in (200_000, 2_000_000):
            with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
                path = pool.submit(_write, Path(folder), rows).result()
                costs.append(pool.submit(_cost, path, warm_up).result())
            print(f"{rows:>9,} rows: {costs[-1][0]:.3f} s")
    seconds, memory = np.divide(costs[1], costs[0])
    print(f"Ten times the rows: {seconds:.1f} times the time, {memory:.1f} times the memory.")


def _cost(path: Path, warm_up: Path) -> tuple[float, float]:
    """The median seconds of five reads, and the peak memory that the first one adds."""

    def seconds() -> float:
        start = time.perf_counter()
        read_prices(path)
        return time.perf_counter() - start

    read_prices(warm_up)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds()
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return float(np.median([seconds() for _ in range(5)])), memory


def _write(folder: Path, rows: int) -> Path:
    random = np.random.default_rng(0)
    dates = pd.bdate_range("2010-01-04", periods=rows // SYMBOLS).strftime("%Y-%m-%d")
    close = 50 * np.exp(random.normal(0, 0.02, (len(dates), SYMBOLS)).cumsum(axis=0)).ravel()
    prices = {"open": 1.001 * close, "high": 1.01 * close, "low": 0.99 * close, "close": close}
    table = pa.table(
        {"date": dates.repeat(SYMBOLS), "symbol": [f"S{i:04}" for i in range(SYMBOLS)] * len(dates)}
        | {name: values.round(4) for name, values in prices.items()}
        | {"volume": random.integers(1_000, 10_000_000, rows)}
    )
    path = folder / f"{rows}.csv"
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


if __name__ == "__main__":
    main(comparisons)
