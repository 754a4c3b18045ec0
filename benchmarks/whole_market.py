"""Whole commands on a simulated folder of 6,717 stocks over 24 years, each beside its target.

    python -m benchmarks.whole_market [read] [mlp] [hermes] [orders] [--folder DIR]

Every command is a process of its own, with a cache in the benchmark's folder. It needs Linux or
macOS, and 15 GB of disk. `orders` uses the run of `hermes`, so keep one --folder for both.
"""

import argparse
import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.simulated_folder import BARS, STOCKS, write_market

_TIMED = """
import sys, time, pandas, pathlib
from jaxstock.data.readers import read_prices
folder, start = pathlib.Path(sys.argv[1]), time.perf_counter()
{}
print(time.perf_counter() - start)
"""
_OURS = _TIMED.format("read_prices(folder)")
_PANDAS = _TIMED.format("""
tables = {f.stem: pandas.read_csv(f, parse_dates=["Date"]) for f in sorted(folder.glob("*.csv"))}
tables = pandas.concat(tables, names=["symbol", "row"]).reset_index("symbol")
tables.pivot(index="Date", columns="symbol")
""")


@dataclass(frozen=True)
class Cost:
    """Of one process. Its peak memory counts the pages of mapped files too."""

    seconds: float
    processor_seconds: float
    gigabytes: float
    longest_silence: float
    last_line: str


def read(root: Path) -> None:
    shutil.rmtree(root / "cache", ignore_errors=True)
    for path in (root / "prices").iterdir():  # So that no reader is the one to wait for the disk.
        path.read_bytes()
    programs = {"pandas": _PANDAS, "first": _OURS, "second": _OURS}
    costs = {name: _run(root, name, "-c", code, root / "prices") for name, code in programs.items()}
    theirs, first, second = (float(cost.last_line) for cost in costs.values())
    print(f"pandas took {theirs:.1f} s and {costs['pandas'].gigabytes:.1f} GB.")
    _show("first read, seconds", first, theirs)
    _show("first read, GB", costs["first"].gigabytes, 4)
    _show("second read, seconds", second, first / 10)


def mlp(root: Path) -> None:
    _show("mlp, GB", _fit(root, "mlp", "--train.epochs", "2").gigabytes, 8)


def hermes(root: Path) -> None:
    cost = _fit(root, "hermes", "--trade", "--data.most-traded", "1000")
    _show("hermes, GB", cost.gigabytes, 6)
    _show("hermes, minutes", cost.seconds / 60, 20)


def orders(root: Path) -> None:
    if not (root / "hermes/metrics.json").exists():
        sys.exit("Run the step hermes first, with the same --folder.")
    _run(root, "yesterday", "-c", _OURS, root / "prices")
    with _one_more_day(root):
        cost = _command(root, "orders", "orders", root / "hermes")
    _show("orders, seconds", cost.seconds, 60)


STEPS = {step.__name__: step for step in (read, mlp, hermes, orders)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", metavar="STEP", help=f"any of: {', '.join(STEPS)}")
    parser.add_argument("--folder", type=Path, help="keep the prices, runs and logs here")
    parser.add_argument("--stocks", type=int, default=STOCKS)
    parser.add_argument("--bars", type=int, default=BARS)
    arguments = parser.parse_args()
    if strange := set(arguments.steps) - set(STEPS):
        parser.error(f"no step {', '.join(strange)}; choose from {', '.join(STEPS)}")
    with tempfile.TemporaryDirectory() as scratch:
        root = (arguments.folder or Path(scratch)).absolute()
        if not (root / "next_day.json").exists():
            coming = write_market(root / "prices", arguments.stocks, arguments.bars)
            rows = {path.name: row.decode() for path, row in coming.items()}
            (root / "next_day.json").write_text(json.dumps(rows))
        sizes = [path.stat().st_size for path in (root / "prices").iterdir()]
        print(f"{len(sizes):,} simulated stocks, {sum(sizes) / 1e9:.2f} GB", flush=True)
        for name in arguments.steps or STEPS:
            STEPS[name](root)


def _fit(root: Path, model: str, *flags: str) -> Cost:
    """A run that finds the prices in the cache, if they have been read, but nothing else."""
    for folder in ("cache/features", "cache/compiled", model):
        shutil.rmtree(root / folder, ignore_errors=True)
    places = ("--data.path", root / "prices", "--out", root / model)
    return _command(root, model, "run", "--model", model, *places, *flags)


def _command(root: Path, name: str, *arguments: str | Path) -> Cost:
    cost = _run(root, name, "-m", "jaxstock", *arguments)
    print(
        f"{name} took {cost.seconds:,.0f} s, {cost.processor_seconds:,.0f} s of processor time and "
        f"{cost.gigabytes:.1f} GB."
    )
    _show(f"{name}, longest silence in seconds", cost.longest_silence, 5)
    return cost


def _run(root: Path, name: str, *arguments: str | Path) -> Cost:
    """Run Python, and write what it prints to a log, each line with its second."""
    places = {"JAXSTOCK_CACHE": str(root / "cache"), "XDG_STATE_HOME": str(root / "state")}
    start = last = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-u", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | places,
    )
    silence, line = 0.0, ""
    with child, (root / f"{name}.log").open("w", buffering=1) as log:
        for line in child.stdout or ():
            now = time.perf_counter()
            silence, last = max(silence, now - last), now
            log.write(f"{now - start:7.1f} {line}")
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{name} failed: {line.strip()}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak, silence, line)


@contextlib.contextmanager
def _one_more_day(root: Path) -> Iterator[None]:
    """Each stock that still trades has another row, for the length of the block."""
    with contextlib.ExitStack() as stack:
        for name, row in json.loads((root / "next_day.json").read_text()).items():
            path = root / "prices" / name
            stack.callback(os.truncate, path, path.stat().st_size)
            with path.open("ab") as file:
                file.write(row.encode())
        yield


def _show(name: str, value: float, most: float) -> None:
    verdict = "met" if value <= most else "NOT MET"
    print(f"  {name:<38}{value:>8.1f}   target {most:>5.1f}   {verdict}", flush=True)


if __name__ == "__main__":
    main()
