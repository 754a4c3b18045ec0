"""The metrics of the rank task. docs/metrics.md defines each."""

import math

import numpy as np

from jaxstock.config import BacktestConfig
from jaxstock.evaluation.cross_section import (
    Daily,
    Grid,
    daily_ic,
    daily_rank_ic,
    top_shares,
    weighted_mean,
)
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import average, bootstrap_interval, mean_test, paired_test
from jaxstock.portfolio.ledger import run_backtests
from jaxstock.portfolio.performance import information_ratio, statistics
from jaxstock.portfolio.rules import check, open_share

__all__ = ["check", "daily_ic", "measure"]


def measure(scored: Scored, backtest: BacktestConfig) -> Metrics:
    """Every name's metrics. A baseline's also hold the model's gain over it, with a paired test."""
    labels, horizon, overlap = scored.labels["score"], scored.horizon, scored.overlap()
    delayed = {"ic_next_close": scored.returns(1, 1 + horizon)}
    if open_share(scored.period[0]) > 0:
        delayed["ic_next_open"] = scored.returns(1, horizon, entry="open")
    backtests = run_backtests(scored, backtest)
    ics = {name: daily_ic(arrays["score"], labels) for name, arrays in scored.scores.items()}

    metrics = {}
    for name, arrays in scored.scores.items():
        scores, traded = arrays["score"], backtests[name]
        found = ic_metrics(ics[name], overlap)
        found |= mean_test(daily_rank_ic(scores, labels), overlap).named("rank_ic")
        for key, returns in delayed.items():
            found |= mean_test(daily_ic(scores, returns), overlap).named(key)
        found |= top_metrics(scores, labels, traded.rules.bars_per_year / horizon)
        found |= statistics(traded)
        if name != "model":
            found |= paired_test(ics["model"], ics[name], overlap).named("ic_gain")
            ours, theirs = backtests["model"].returns.to_numpy(), traded.returns.to_numpy()
            found |= paired_test(ours, theirs).named("return_gain")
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
