"""Our side of `benchmarks.pyqlib`, part for part as in twins/qlib_workflow.py.

python qlib_ours.py PART JOB.json
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import jaxstock
from jaxstock.config import BacktestConfig
from jaxstock.data import readers
from jaxstock.data.datasets import DATASETS
from jaxstock.data.features import stream
from jaxstock.evaluation.frames import align
from jaxstock.portfolio.trading import run_backtests

# A folder brings no defaults, so it is given the data set's.
DEFAULTS = DATASETS["csi300"].defaults


def alpha158(job):
    """Like Qlib, it keeps a row for each member on each day."""
    start = time.perf_counter()
    panel = _read(job).between(None, job["last"])
    cells = np.flatnonzero(panel.members & (panel.dates >= job["train"])[:, None])
    features = [feature.values.take(cells) for feature in stream(panel, ["alpha158"])]
    seconds = {"from the folder": time.perf_counter() - start}
    last = np.array(panel.symbols)[panel.members[-1]]
    values = np.column_stack([values[-len(last) :] for values in features])
    return seconds, values[last.argsort()].ravel()


def backtest(job):
    scores, config = pd.read_parquet(job["scores"]), BacktestConfig(**_trading(job))
    start = time.perf_counter()
    panel = _read(job)
    loaded = time.perf_counter()
    scored, _ = align(scores, panel, 1, entry=DEFAULTS["data.entry"])
    result = run_backtests(scored, config)["model"]
    excess = result.returns - result.benchmark
    end = time.perf_counter()
    seconds = {"from the folder": end - start, "prices in memory": end - loaded}
    # The first score is traded at the second day's close, and earns from the third day.
    return seconds, excess[panel.between(job["test"], job["last"]).dates[2:]].to_numpy()


def workflow(job):
    """What `jaxstock run --config csi300_lightgbm.py` does, baselines and report included."""
    # Our periods are dated by their labels, which start a bar after the score.
    days = pd.DatetimeIndex(Path(job["folder"], "calendars", "day.txt").read_text().split())
    test = str(days[days.searchsorted(job["test"]) + 1].date())
    run = jaxstock.fit(
        job["folder"],
        config="csi300_lightgbm.py",
        data={"universe": job["market"], "entry": DEFAULTS["data.entry"]},
        split={k: job[k] for k in ("train", "valid")}
        | {"test": test, "end": DEFAULTS["split.end"]},
        backtest=_trading(job) | {"benchmark": job["benchmark"]},
        out="run",
        **{f"model.{name}": value for name, value in job["trees"].items()},
    )
    return {}, [run.metrics["test"]["model"][name] for name in ("ic", "excess_return")]


def _read(job):
    panel = readers.with_benchmark(readers.read_prices(job["folder"]), job["benchmark"])
    return readers.with_universe(panel, job["market"], job["folder"])


def _trading(job):
    rules = {k.partition(".")[2]: v for k, v in DEFAULTS.items() if k.startswith("backtest.")}
    return rules | {"strategy": "topk_dropout", "top_k": job["top_k"], "drop": job["drop"]}


if __name__ == "__main__":
    seconds, values = globals()[sys.argv[1]](json.loads(Path(sys.argv[2]).read_text()))
    Path("result.json").write_text(json.dumps([seconds, list(map(float, values))]))
