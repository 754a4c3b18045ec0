"""Reading long CSV files, against pandas: plain prices, and a research database's export.

The second has permanent numbers and total returns, and is joined to a file of fundamentals. It
also shows how processor time and peak memory grow with ten times the rows.
"""

import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Comparison, main
from jaxstock.data.readers import read_prices

SYMBOLS = 1_000
KINDS = {"plain": "CSV rows", "research": "rows with returns and fundamentals"}


def comparisons(small: bool) -> Iterator[Comparison]:
    os.environ["JAXSTOCK_CACHE_GB"] = "0"  # Or else only the first read would parse.
    for kind in () if small else KINDS:
        growth(kind)  # First, since a process starts with the peak memory of its parent.
    rows = 20_000 if small else 2_000_000
    for kind, title in KINDS.items():
        with tempfile.TemporaryDirectory() as root:
            folder = _write(Path(root), kind, rows)
            expected = _with_pandas(folder)
            for name, values in read_prices(folder).fields.items():
                np.testing.assert_allclose(values, expected[name], rtol=1e-4)
            forms = {
                "jaxstock": partial(read_prices, folder),
                "pandas": partial(_with_pandas, folder),
            }
            yield Comparison(f"read {rows:,} {title}", forms, rounds=5)


def growth(kind: str) -> None:
    """Each read is in a process of its own, so that its peak memory is its own."""
    costs = []
    with tempfile.TemporaryDirectory() as root:
        warm_up = _write(Path(root), kind, 10 * SYMBOLS)
        for rows, read in (
            (200_000, read_prices),
            (2_000_000, read_prices),
            (2_000_000, _with_pandas),
        ):
            with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
                folder = pool.submit(_write, Path(root), kind, rows).result()
                costs.append(pool.submit(_cost, read, folder, warm_up).result())
            who = "jaxstock" if read is read_prices else "pandas"
            print(f"{kind}, {rows:,} rows, {who}: {{:.2f}} s, {{:,.0f}} MiB".format(*costs[-1]))
    seconds, memory = np.divide(costs[1], costs[0])
    print(f"Ten times the rows: {seconds:.1f} times the time, {memory:.1f} times the memory.")


def _with_pandas(folder: Path) -> pd.DataFrame:
    prices = pd.read_csv(folder / "prices.csv")
    if "permno" in prices:
        prices["date"] = pd.to_datetime(prices["date"])
        prices["symbol"] = prices.groupby("permno")["symbol"].transform("last")
        growth = (1 + prices["ret"]).groupby(prices["permno"]).cumprod()
        prices["adj_close"] = growth * prices.groupby("permno")["close"].transform("first")
        reports = pd.read_csv(folder / "reports.csv", parse_dates=["date"])
        prices = pd.merge_asof(prices, reports, on="date", by="permno").drop(columns="permno")
    return prices.pivot(index="date", columns="symbol")


def _cost(read: Callable[[Path], object], folder: Path, warm_up: Path) -> tuple[float, float]:
    """The median processor seconds of five reads, and the peak MiB that the first one adds."""

    def seconds() -> float:
        start = time.process_time()
        read(folder)
        return time.process_time() - start

    read(warm_up)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds()
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return float(np.median([seconds() for _ in range(5)])), memory / unit


def _write(root: Path, kind: str, rows: int) -> Path:
    folder = root / f"{kind}_{rows}"
    if folder.exists():
        return folder
    random = np.random.default_rng(0)
    dates = pd.bdate_range("2010-01-04", periods=rows // SYMBOLS).strftime("%Y-%m-%d")
    close = (50 * np.exp(random.normal(0, 0.02, (len(dates), SYMBOLS)).cumsum(axis=0))).round(4)
    spreads = {"open": 1.001, "high": 1.01, "low": 0.99, "close": 1}
    prices = (
        {"date": dates.repeat(SYMBOLS), "symbol": [f"S{i:04}" for i in range(SYMBOLS)] * len(dates)}
        | {name: (spread * close.ravel()).round(4) for name, spread in spreads.items()}
        | {"volume": random.integers(1_000, 10_000_000, rows)}
    )
    tables = {"prices": prices}
    if kind == "research":
        numbers, returns = 10_001 + np.arange(SYMBOLS), np.zeros(close.shape)
        returns[1:] = close[1:] / close[:-1] - 1 + 0.01 * (random.random(close[1:].shape) < 1 / 63)
        prices |= {"permno": np.tile(numbers, len(dates)), "ret": returns.ravel().round(8)}
        days = dates[::63]
        tables["reports"] = {
            "date": days.repeat(SYMBOLS),
            "permno": np.tile(numbers, len(days)),
        } | {name: random.normal(size=len(days) * SYMBOLS).round(4) for name in ("roe", "bm")}
    folder.mkdir()
    for name, columns in tables.items():
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv", options)
    return folder


if __name__ == "__main__":
    main(comparisons)
