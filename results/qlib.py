"""What Qlib's LightGBM workflow makes of `csi300`, where the data folder has its outputs."""

import math
import os
from pathlib import Path

import pandas as pd

from jaxstock.data.datasets import DATASETS
from jaxstock.evaluation.comparison import line_up
from jaxstock.evaluation.significance import Estimate, information_ratio


def reference() -> Path | None:
    """The folder with Qlib's `scores.parquet` and its daily `backtest.csv`."""
    data = os.environ.get("JAXSTOCK_DATA")
    folder = Path(data or "", "qlib-reference").expanduser()
    return folder if data and (folder / "scores.parquet").exists() else None


def beside(scores: pd.DataFrame, horizon: int, folder: Path) -> tuple[dict[str, float], Estimate]:
    """Qlib's figures, and our IC less its IC. Both are judged on our labels, where both score."""
    theirs = pd.read_parquet(folder / "scores.parquet")
    theirs = theirs.merge(scores[["date", "symbol", "label"]], on=["date", "symbol"])
    contest, _ = line_up({"qlib": theirs, "model": scores}, {}, "rank", horizon)
    days = pd.read_csv(folder / "backtest.csv")
    excess = (days["return"] - days["cost"] - days["bench"]).to_numpy()
    year = DATASETS["csi300"].defaults["backtest.bars_per_year"]
    traded = {
        "excess_return": year * excess.mean(),
        "information_ratio": math.sqrt(year) * information_ratio(excess),
    }
    return contest.metrics()["qlib"] | traded, contest.difference("model", "qlib")
