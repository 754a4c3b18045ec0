"""The metrics of the rank task. docs/metrics.md defines each."""

import math

import numpy as np

from jaxstock.data.tradability import open_share
from jaxstock.evaluation.cross_section import (
    Daily,
    Grid,
    daily_ic,
    daily_rank_ic,
    top_shares,
    weighted_mean,
)
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import (
    average,
    bootstrap_interval,
    information_ratio,
    mean_test,
    paired_test,
)


def measure(scored: Scored, bars_per_year: int) -> Metrics:
    """Every name's skill. A baseline's also hold the model's gain over it, with a paired test."""
    labels, horizon, overlap = scored.labels["score"], scored.horizon, scored.overlap()
    delayed = {"ic_next_close": scored.returns(1, 1 + horizon)}
    if open_share(scored.period[0]) > 0:
        delayed["ic_next_open"] = scored.returns(1, horizon, entry="open")
    ics = {name: daily_ic(arrays["score"], labels) for name, arrays in scored.scores.items()}

    metrics = {}
    for name, arrays in scored.scores.items():
        scores = arrays["score"]
        found = ic_metrics(ics[name], overlap)
        found |= mean_test(daily_rank_ic(scores, labels), overlap).named("rank_ic")
        for key, returns in delayed.items():
            found |= mean_test(daily_ic(scores, returns), overlap).named(key)
        found |= top_metrics(scores, labels, bars_per_year / horizon)
        if name != "model":
            found |= paired_test(ics["model"], ics[name], overlap).named("ic_gain")
        metrics[name] = found
    return metrics


def ic_metrics(ic: Daily, horizon: int) -> dict[str, float]:
    """The mean of a daily IC with its error, test and interval, and the bars that define it."""
    low, high = bootstrap_interval(ic, horizon)
    return mean_test(ic, horizon).named("ic") | {
        "ic_low": low,
        "ic_high": high,
        "icir": information_ratio(ic),
        "bars": len(ic),
        "ic_undefined_bars": int(np.isnan(ic).sum()),
    }


def top_metrics(scores: Grid, labels: Grid, labels_per_year: float) -> dict[str, float]:
    """The benchmark's two figures. The top is picked by score alone, whoever has a label."""
    rose = np.where(np.isfinite(labels), labels > 0, np.nan)
    top_five = weighted_mean(labels, top_shares(scores, 5))
    return {
        "precision_at_10": average(weighted_mean(rose, top_shares(scores, 10))),
        "sharpe_top5": information_ratio(top_five) * math.sqrt(labels_per_year),
    }
