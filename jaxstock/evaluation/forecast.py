"""Errors of price forecasts, as ratios to those of persistence, and the three factors' results."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxstock.config import ForecastConfig
from jaxstock.data.futures.factors import resting_average, trailing_gap
from jaxstock.data.futures.sessions import find_sessions
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import Estimate, average, newey_west, paired_test

Values = Float[np.ndarray, "samples ..."]
Figures = dict[str, float]

ERRORS = ("mae", "rmse", "mape")


def measure(scored: Scored, rules: ForecastConfig) -> Metrics:
    """Each name's figures over all horizons, at each (`mae_h1`), and for its factors (`gap_mae`).

    A baseline also has `model_mae_ratio`: the model's MAE over its own.
    """
    naive, labels = naive_forecasts(scored, rules), scored.labels
    reach = {"gap": rules.gap_window, "average": rules.average_window // 2}
    metrics = {}
    for name, scores in scored.scores.items():
        figures = compare(scores["score"], naive["score"], labels["score"], scored.horizon)
        for bars, at_horizon in by_horizon(scored, name).iterrows():
            figures |= {f"{key}_h{bars}": value for key, value in at_horizon.items()}
        for factor in (factor for factor in reach if factor in scores):
            found = compare(scores[factor], naive[factor], labels[factor], reach[factor])
            figures |= {f"{factor}_{key}": value for key, value in found.items()}
        if "change_point" in scores:
            found = classify(scores["change_point"], labels["change_point"], rules.change_window)
            figures |= {f"change_point_{key}": value for key, value in found.items()}
        if name != "model":
            model = scored.scores["model"]["score"]
            found = compare(model, scores["score"], labels["score"], scored.horizon)
            figures |= Estimate.of(found, "mae_ratio").named("model_mae_ratio")
        metrics[name] = figures
    return metrics


def naive_forecasts(scored: Scored, rules: ForecastConfig) -> Mapping[str, Values]:
    """The last price, the trailing gap, and the average if the price stays put."""
    sessions = find_sessions(scored.panel)
    return {
        "score": last_prices(scored),
        "gap": trailing_gap(sessions, rules.gap_window)[scored.rows],
        "average": resting_average(sessions, rules.average_window)[scored.rows],
    }


def last_prices(scored: Scored) -> Float[np.ndarray, "samples stocks horizon"]:
    return np.broadcast_to(scored.panel.price[scored.rows, :, None], scored.labels["score"].shape)


def compare(forecast: Values, naive: Values, truth: Values, horizon: int) -> Figures:
    """MAE, RMSE and MAPE, and each as a ratio to the naive forecast's, where all three are known.

    A ratio's p-value is that of Diebold and Mariano's test: the bars' differences in loss, with
    a Newey-West error for labels that overlap by `horizon`. MAPE leaves out true values of zero.
    """
    known = np.isfinite(forecast + naive + truth)
    if not known.any():
        return {}
    sizes = [np.where(known, np.abs(guess - truth), np.nan) for guess in (forecast, naive)]
    level = np.where(truth > 0, truth, np.nan)
    figures: Figures = {}
    for metric, power, scale in (("mae", 1, 1), ("rmse", 2, 1), ("mape", 1, level)):
        ours, theirs = ((size / scale) ** power for size in sizes)
        figures[metric] = average(ours.ravel()) ** (1 / power)
        found = _ratio(_per_bar(ours, known), _per_bar(theirs, known), horizon)
        root = found.mean ** (1 / power)
        slope = root / (power * found.mean) if found.mean else 1.0
        figures |= Estimate(root, found.se * slope, found.p).named(f"{metric}_ratio")
    return figures


def by_horizon(scored: Scored, name: str = "model") -> pd.DataFrame:
    forecast, last, truth = _prices(scored, name)
    found = {
        i + 1: compare(forecast[..., i], last[..., i], truth[..., i], i + 1)
        for i in range(scored.horizon)
    }
    return _table(found, "horizon")


def by_symbol(scored: Scored, name: str = "model") -> pd.DataFrame:
    forecast, last, truth = _prices(scored, name)
    found = {
        symbol: compare(forecast[:, i], last[:, i], truth[:, i], scored.horizon)
        for i, symbol in enumerate(scored.panel.symbols)
    }
    return _table(found, "symbol")


def classify(probability: Values, truth: Values, horizon: int) -> Figures:
    """Precision, recall, accuracy and F1 of calling a rise above one half. 0 / 0 counts as 0."""
    known = np.isfinite(probability + truth)
    if not known.any():
        return {}
    called, rose = known & (probability > 0.5), known & (truth == 1)
    hits = float((called & rose).sum())
    right = known & (called == rose)
    accuracy = _ratio(_per_bar(right, known), _per_bar(known, known), horizon)
    return {
        "precision": hits / max(int(called.sum()), 1),
        "recall": hits / max(int(rose.sum()), 1),
        "accuracy": accuracy.mean,
        "accuracy_se": accuracy.se,
        "f1": 2 * hits / max(int(called.sum() + rose.sum()), 1),
    }


def _prices(scored: Scored, name: str) -> tuple[Values, Values, Values]:
    return scored.scores[name]["score"], last_prices(scored), scored.labels["score"]


def _per_bar(values: Values, known: np.ndarray) -> Float[np.ndarray, " bars"]:
    """The sum at each bar that has a known cell."""
    bars = len(values)
    return np.nansum(values.reshape(bars, -1), axis=1)[known.reshape(bars, -1).any(axis=1)]


def _ratio(ours: np.ndarray, theirs: np.ndarray, horizon: int) -> Estimate:
    """The ratio of two means, its error by the delta method, and the test of their difference."""
    base = float(theirs.mean())
    if base == 0:
        return Estimate(1.0, 0.0, 1.0) if not ours.any() else Estimate(*[math.nan] * 3)
    ratio = float(ours.mean()) / base
    se = newey_west(ours - ratio * theirs, horizon) / base
    return Estimate(ratio, se, paired_test(ours, theirs, horizon).p)


def _table(rows: Mapping[Any, Figures], title: str) -> pd.DataFrame:
    """The rows that have figures. Only the MAE keeps its error and test."""
    columns = [*ERRORS, "mae_ratio", "mae_ratio_se", "mae_ratio_p", "rmse_ratio", "mape_ratio"]
    found = {key: figures for key, figures in rows.items() if figures}
    return pd.DataFrame(list(found.values()), pd.Index(list(found), name=title), columns)
