"""Qlib's side of `benchmarks.pyqlib`. It runs in pyqlib's environment, without jaxstock.

    python qlib_workflow.py PART JOB.json

The settings are those of Qlib's LightGBM benchmark, except that it gets every core: left to itself,
it keeps two free and makes features on the rest.
"""

import json
import sys
import time
from pathlib import Path

import pandas as pd
import qlib
from qlib.backtest import get_exchange
from qlib.contrib.data.handler import Alpha158
from qlib.contrib.data.loader import Alpha158DL
from qlib.contrib.evaluate import backtest_daily
from qlib.contrib.model.gbdt import LGBModel
from qlib.contrib.strategy import TopkDropoutStrategy
from qlib.data.dataset import DatasetH
from qlib.data.dataset.loader import QlibDataLoader
from qlib.workflow import R
from qlib.workflow.record_temp import PortAnaRecord, SigAnaRecord, SignalRecord

EXCHANGE = {
    "limit_threshold": 0.095,
    "deal_price": "close",
    "open_cost": 0.0005,
    "close_cost": 0.0015,
    "min_cost": 5,
}
TREES = {
    "learning_rate": 0.2,
    "max_depth": 8,
    "num_leaves": 210,
    "colsample_bytree": 0.8879,
    "subsample": 0.8789,
    "lambda_l1": 205.6999,
    "lambda_l2": 580.9768,
}


def alpha158(job):
    start = time.perf_counter()
    prices = {"windows": [0], "feature": ["OPEN", "HIGH", "LOW", "VWAP"]}
    expressions = Alpha158DL.get_feature_config({"kbar": {}, "price": prices, "rolling": {}})
    values = QlibDataLoader(expressions).load(job["market"], job["train"], job["last"])
    seconds = {"from the folder": time.perf_counter() - start}
    return seconds, values.loc[job["last"]].sort_index().to_numpy().ravel()


def backtest(job):
    scores = pd.read_parquet(job["scores"]).set_axis(["datetime", "instrument", "score"], axis=1)
    signal = scores.set_index(["datetime", "instrument"])["score"]
    account = _account(job)
    start = time.perf_counter()
    exchange = get_exchange(start_time=job["test"], end_time=job["last"], **EXCHANGE)
    loaded = time.perf_counter()
    strategy = TopkDropoutStrategy(signal=signal, topk=job["top_k"], n_drop=job["drop"])
    ledger, _ = backtest_daily(strategy=strategy, exchange_kwargs={"exchange": exchange}, **account)
    end = time.perf_counter()
    seconds = {"from the folder": end - start, "prices in memory": end - loaded}
    return seconds, (ledger["return"] - ledger["cost"] - ledger["bench"]).to_numpy()[2:]


def workflow(job):
    """What `qrun` does with that benchmark's config."""
    train, valid, test, last = (pd.Timestamp(job[k]) for k in ("train", "valid", "test", "last"))
    day = pd.Timedelta(days=1)
    periods = {"train": (train, valid - day), "valid": (valid, test - day), "test": (test, last)}
    dataset = DatasetH(Alpha158(job["market"], train, last), periods)
    changed = {{"l1": "lambda_l1", "bins": "max_bin"}[k]: v for k, v in job["trees"].items()}
    model = LGBModel(num_threads=job["cores"], **TREES | changed)
    trading = {
        "strategy": {
            "class": "TopkDropoutStrategy",
            "module_path": "qlib.contrib.strategy",
            "kwargs": {"signal": "<PRED>", "topk": job["top_k"], "n_drop": job["drop"]},
        },
        "backtest": _account(job) | {"exchange_kwargs": EXCHANGE},
    }
    with R.start(experiment_name="workflow"):
        model.fit(dataset)
        recorder = R.get_recorder()
        SignalRecord(model, dataset, recorder).generate()
        SigAnaRecord(recorder).generate()
        PortAnaRecord(recorder, trading).generate()
    figures = recorder.list_metrics()
    return {}, [figures["IC"], figures["1day.excess_return_with_cost.annualized_return"]]


def _account(job):
    period = {"start_time": job["test"], "end_time": job["last"]}
    return period | {"account": 1e8, "benchmark": job["benchmark"]}


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[2]).read_text())
    qlib.init(provider_uri=job["folder"], region="cn", kernels=job["cores"])
    seconds, values = globals()[sys.argv[1]](job)
    Path("result.json").write_text(json.dumps([seconds, list(map(float, values))]))
