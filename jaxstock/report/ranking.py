"""The report of a ranking result."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxstock.data.panel import stamp
from jaxstock.evaluation import diagnostics
from jaxstock.evaluation.cross_section import daily_ic, quantile_returns
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import mean_test
from jaxstock.portfolio.profit import Profit
from jaxstock.portfolio.rules import Rules
from jaxstock.portfolio.trading import Backtests
from jaxstock.report import charts
from jaxstock.report.backtest import FILLS, backtest_section, describe
from jaxstock.report.blocks import Chart, Section, Table
from jaxstock.report.holdings import costs_section, holdings_section
from jaxstock.report.ranking_verdict import verdict
from jaxstock.report.tables import metric_table


def sections(
    scored: Scored, backtests: Backtests, metrics_by_split: Mapping[str, Metrics]
) -> list[Section]:
    """The verdict and the results, both brief, then the evidence. `scored` is the test split."""
    metrics = metrics_by_split["test"]
    rules, profit = backtests["model"].rules, Profit(backtests["model"])
    title = "Test results" + " on simulated prices" * scored.panel.simulated
    return [
        Section("Verdict", verdict(scored, metrics, profit), brief=True),
        Section(title, [_results(scored, metrics, rules)], brief=True),
        backtest_section(backtests, profit.market),
        holdings_section(backtests["model"]),
        costs_section(profit),
        _ic_over_time(scored),
        Section("Where the IC comes from", _breakdowns(scored, rules)),
        Section("Significance", _significance(metrics_by_split)),
    ]


def _ic_over_time(scored: Scored) -> Section:
    ics = {
        name: pd.Series(daily_ic(arrays["score"], scored.labels["score"]), scored.dates)
        for name, arrays in scored.scores.items()
    }
    summed = {name: ic.fillna(0).cumsum() for name, ic in ics.items()}
    smoothed, bars = charts.smooth(ics)
    blocks = [
        charts.over_time(
            summed, "cumulative IC", "The IC summed over bars. Steady skill is a ramp."
        ),
        charts.over_time(smoothed, "IC", f"The IC as a trailing {bars:,}-bar mean."),
    ]
    return Section("IC over time", [*blocks, *_years(scored)] if len(scored.rows) > 1 else [])


def _years(scored: Scored) -> list[Table]:
    years = diagnostics.ic_by_year(scored).dropna(subset="se")
    if len(years) < 2:
        return []
    frame = years[["bars", "mean", "se"]].set_axis(["Bars", "IC", "± s.e."], axis=1)
    for name in list(scored.scores)[1:]:
        frame[f"IC of {name}"] = diagnostics.ic_by_year(scored, name)["mean"]
    return [Table(frame.rename(index=str), "The IC year by year. An edge that fades shows here.")]


def _results(scored: Scored, metrics: Metrics, rules: Rules) -> Table:
    symbols = int(np.isfinite(scored.scores["model"]["score"]).any(axis=0).sum())
    # The top ten of ten symbols are the same whatever the scores.
    tops = [key for key, size in (("precision_at_10", 10), ("sharpe_top5", 5)) if symbols > size]
    delayed = "ic_next_open" if "ic_next_open" in metrics["model"] else "ic_next_close"
    caption = (
        f"Scores for {symbols:,} symbols on {len(scored.rows):,} bars, {stamp(scored.dates[0])} to "
        f"{stamp(scored.dates[-1])}, against {scored.horizon}-bar returns. {describe(rules)}"
    )
    keys = ["ic", "ic_se", "icir", "rank_ic", *tops, delayed, "total_return"]
    if scored.entry != "close":
        keys.remove(delayed)
    if rules.long_only:
        keys += ["excess_return", "information_ratio"]
    return metric_table(metrics, keys, caption)


def _breakdowns(scored: Scored, rules: Rules) -> list[Chart]:
    scores, labels = scored.scores["model"]["score"], scored.labels["score"]
    by_quantile = 1e4 * quantile_returns(scores, labels, rules.quantiles)
    quantiles = pd.DataFrame(
        [mean_test(returns, scored.overlap()) for returns in by_quantile.T],
        range(1, rules.quantiles + 1),
    )
    found = [
        charts.columns(
            quantiles,
            "quantile of score, low to high",
            "excess return, bps",
            f"Each quantile's {scored.horizon}-bar return above the mean of all symbols, from "
            f"{FILLS[scored.entry]} and before costs. Whiskers here span two standard errors each "
            "way.",
        )
    ]
    if len(horizons := diagnostics.ic_by_horizon(scored)):
        caption = "The IC against the return over the next so many bars."
        found.append(charts.columns(horizons, "horizon, bars", "IC", caption))
    if len(liquidity := diagnostics.ic_by_liquidity(scored)):
        caption = "The IC among symbols of like liquidity. An edge on the left is costly to trade."
        found.append(
            charts.columns(liquidity, "quantile of traded value, low to high", "IC", caption)
        )
    if len(groups := diagnostics.ic_by_group(scored)):
        caption = "The IC within each of the largest groups, with its number of symbols."
        found.append(charts.rows(groups, "IC", caption))
    return found


def _significance(metrics_by_split: Mapping[str, Metrics]) -> list[Table]:
    tested = ("ic_gain", "ic_gain_se", "ic_gain_p", "return_gain", "return_gain_p")
    tables = [
        metric_table(
            metrics_by_split["test"],
            ["ic", "ic_low", "ic_high", *tested],
            "Test period. The interval is from a block bootstrap. A gain is the model's figure "
            "minus the baseline's on the same bars, with a Newey-West error; a p below 0.05 counts "
            "as clear. No test knows how many other models were tried on these dates.",
        )
    ]
    if "valid" in metrics_by_split:
        caption = "Validation period. The model was chosen on these dates, which flatters it."
        keys = ["ic", "ic_se", "icir", "rank_ic", "ic_next_open", "total_return"]
        keys += ["sharpe", "information_ratio"]
        tables.append(metric_table(metrics_by_split["valid"], keys, caption))
    return tables
