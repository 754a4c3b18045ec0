"""The direction task: the probability that a symbol's price rises."""

from collections.abc import Sequence

import numpy as np

from jaxstock.config import Resolved
from jaxstock.data.labels import member_returns
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, Labels
from jaxstock.evaluation import direction
from jaxstock.models.baselines.always_up import AlwaysUp
from jaxstock.models.baselines.logistic import Logistic
from jaxstock.report import direction as report
from jaxstock.tasks import Rows, Task


def label(panel: Panel, config: Resolved) -> Labels:
    """1 for a return above zero. The band takes labels away, and leaves the returns to trade."""
    returns, learnt = member_returns(panel, config.data, config.backtest.limit)
    unknown = np.isnan(returns)
    if config.data.band:
        low, high = config.data.band
        unknown |= (low < returns) & (returns < high)
    rises = np.where(unknown, np.nan, returns > 0)
    targets = np.where(np.isnan(learnt), np.nan, rises).astype(np.float32)
    return Labels({"score": rises, "return": returns}, {"score": targets})


def roc_area(outputs: Arrays, labels: Labels) -> float:
    """Accuracy and log loss would reward a lucky guess at the period's share of rises."""
    return direction.roc_area(outputs["score"], labels.values["score"])[0]


def combine(outputs: Sequence[Arrays], panel: Panel, rows: Rows, config: Resolved) -> Arrays:
    """The mean of the seeds' probabilities."""
    logits = np.array([output["score"] for output in outputs], float)
    return {"score": (1 + np.tanh(logits / 2).mean(axis=0)) / 2}


TASK = Task(
    defaults={
        "data.features": ("zoomstock",),
        "data.scaling": "train",
        "data.window": 10,
        "train.epochs": 24,
        "train.patience": 8,
        "train.batch": 4,
        "train.learning_rate": 3e-3,
        "train.weight_decay": 0.1,
        "train.average_epochs": 1.0,
    },
    losses=("bce",),
    min_symbols=1,
    headline=("accuracy", "mcc", "auc", "up_share"),
    baselines=lambda config: {"always_up": AlwaysUp(), "logistic": Logistic()},
    label=label,
    quality=roc_area,
    quality_name="validation ROC area",
    combine=combine,
    measure=lambda scored, backtests, config: direction.measure(scored),
    sections=lambda scored, backtests, metrics, config: report.sections(scored, metrics),
)
