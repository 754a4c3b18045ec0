"""Alpha158, the backtest and the whole LightGBM workflow, against pyqlib on the CSI 300.

    python3.11 -m venv qlib-env && qlib-env/bin/pip install pyqlib
    python -m benchmarks.pyqlib qlib-env/bin/python [--parts alpha158 backtest workflow]

Both read one Qlib folder, written from the data set `csi300`. Each side of each part runs once, in
a process of its own, with an empty cache and every core. Times are by the clock: the workflow's is
that of the whole process, and the others leave out imports. Memory is the peak of a process and its
workers. It needs Linux or macOS.

The two workflows differ a little. Ours also fits its baselines and writes a report, and its trees
cut a feature into fewer bins than Qlib's 255. With --bins, both sides get the same number.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks import qlib_folder
from benchmarks.harness import options
from jaxstock import load_dataset
from jaxstock.data.features.trailing import carry, lag
from jaxstock.data.panel import Panel

HERE = Path(__file__).resolve().parent
PARTS = ("alpha158", "backtest", "workflow")
# The first day of each period, and the last that is scored.
FULL = {"train": "2008-01-01", "valid": "2015-01-01", "test": "2017-01-01", "last": "2020-07-31"}
SMALL = FULL | {"train": "2019-01-01", "valid": "2020-01-01", "test": "2020-04-01"}


@dataclass(frozen=True)
class Outcome:
    """One side's work. `values` are results by which the two sides can be compared."""

    seconds: dict[str, float]
    values: np.ndarray
    memory: int


def prepare(folder: Path, small: bool, bins: int | None) -> Path:
    """Write the prices, scores to trade, and the file that describes the job to both sides."""
    panel, job = load_dataset("csi300"), FULL | {"top_k": 50, "drop": 5}
    if small:
        panel, job = panel.between("2018-07-01"), SMALL | {"top_k": 8, "drop": 2}
        panel = panel.select(np.array(panel.symbols)[panel.members[-1]][:24].tolist())
    job |= {
        # With Qlib's own penalty, no tree would split so few samples.
        "trees": ({"l1": 2.0} if small else {}) | ({"bins": bins} if bins else {}),
        "folder": str(folder / "cn_data"),
        "scores": str(folder / "scores.parquet"),
        "market": "csi300",
        "benchmark": panel.benchmark.name,
        "cores": len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count(),
    }
    qlib_folder.write(panel, Path(job["folder"]), job["market"])
    _reversal(panel).loc[job["test"] : job["last"]].reset_index().to_parquet(job["scores"])
    (folder / "job.json").write_text(json.dumps(job))
    return folder / "job.json"


def _reversal(panel: Panel) -> pd.Series:
    """Minus each member's return over five bars. A suspended member keeps its last score."""
    price = carry(panel.price)
    scores = panel.wide()
    scores[:] = carry(np.where(panel.present, 1 - price / lag(price, 5), np.nan))
    return scores.where(panel.in_universe).stack().dropna().rename("score")


def run(python: str, script: Path, part: str, job: Path) -> Outcome:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as log:
        environment = os.environ | {
            "JAXSTOCK_CACHE": str(Path(scratch, "cache")),
            "MLFLOW_DISABLE_TELEMETRY": "true",
            "MLFLOW_ALLOW_FILE_STORE": "true",
        }
        start = time.perf_counter()
        process = subprocess.Popen(
            [python, script, part, job], cwd=scratch, env=environment, stdout=log, stderr=log
        )
        memory = peak_memory(process)
        whole = {"whole process": time.perf_counter() - start}
        if process.returncode:
            log.seek(0)
            sys.exit(f"{log.read()[-3000:]}\n{script.name} failed on {part}, under {python}.")
        seconds, values = json.loads(Path(scratch, "result.json").read_text())
    return Outcome(seconds or whole, np.array(values), memory)


def peak_memory(process: subprocess.Popen) -> int:
    """Wait for the process. Its own peak is exact, and its sum with any workers is sampled."""
    done, samples, parent = threading.Event(), [0], psutil.Process(process.pid)

    def sample() -> None:
        while not done.wait(1):
            with contextlib.suppress(psutil.Error):
                if workers := parent.children(recursive=True):
                    # The proportional size counts a page that forked workers share only once.
                    sizes = (member.memory_full_info() for member in (parent, *workers))
                    samples.append(sum(getattr(size, "pss", size.uss) for size in sizes))

    threading.Thread(target=sample, daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    done.set()
    return max(*samples, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def agreement(part: str, ours: np.ndarray, theirs: np.ndarray) -> str:
    """How alike the results are. A time for other features or other trades is refused."""
    if part == "workflow":
        sides = (f"IC {ic:.4f} and excess return {excess:.1%}" for ic, excess in (ours, theirs))
        return " against ".join(sides)
    if part == "backtest":
        correlation = np.corrcoef(ours, theirs)[0, 1]
        assert correlation > 0.98, f"the daily excess returns correlate at {correlation:.3f} only"
        return f"daily excess returns correlate at {correlation:.4f}"
    known = np.isfinite(ours)
    share = np.isclose(ours[known], theirs[known], rtol=1e-4, atol=1e-6).mean()
    assert share > 0.99, f"only {share:.1%} of the features agree"
    return f"{share:.2%} of the last day's {known.sum():,} values agree"


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("python", help="the interpreter of an environment that has pyqlib")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--bins", type=int, help="LightGBM's bins a feature, on both sides")
    arguments = parser.parse_args()
    # Made absolute but not resolved: a virtual environment's interpreter is a link.
    python = Path(arguments.python).absolute()
    if not python.is_file():
        parser.error(f"there is no interpreter at {python}")
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory starts from its parent's, so this process must stay small.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            job = pool.submit(prepare, Path(folder), arguments.small, arguments.bins).result()
        for part in arguments.parts:
            ours = run(sys.executable, HERE / "qlib_ours.py", part, job)
            theirs = run(str(python), HERE / "twins" / "qlib_workflow.py", part, job)
            alike = agreement(part, ours.values, theirs.values)
            print(f"{part}: {alike}")
            rows = [(k, "s", ours.seconds[k], theirs.seconds[k]) for k in ours.seconds]
            for name, unit, mine, other in [
                *rows,
                ("peak memory", "GB", ours.memory / 1e9, theirs.memory / 1e9),
            ]:
                sides = f"jaxstock {mine:7.2f} {unit:<2}  pyqlib {other:7.2f} {unit:<2}"
                print(f"  {name:<18}{sides} {other / mine:7.2f}x", flush=True)
                if arguments.json:
                    row = {"name": f"{part}, {name}", "unit": unit, "ours": mine, "pyqlib": other}
                    with arguments.json.open("a") as file:
                        print(json.dumps(row | {"ratio": other / mine}), file=file)


if __name__ == "__main__":
    main()
