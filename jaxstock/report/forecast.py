"""The forecast task's part of a report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxstock.config import Config, ForecastConfig
from jaxstock.data.futures.change_points import rise_threshold
from jaxstock.data.futures.sessions import find_sessions, longest_pause
from jaxstock.data.futures.thin_contracts import thin_contracts
from jaxstock.data.panel import Panel
from jaxstock.data.splits import find_edges
from jaxstock.errors import listing
from jaxstock.evaluation import forecast
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.portfolio.trading import Backtests
from jaxstock.report import forecast_charts as charts
from jaxstock.report.backtest import backtest_section
from jaxstock.report.blocks import Chart, Section, Table, Text
from jaxstock.report.forecast_verdict import verdict
from jaxstock.report.tables import metric_table

_SHOWN = (
    *("mae", "rmse", "mape", "mae_ratio", "mae_ratio_se", "mae_ratio_p", "rmse_ratio"),
    *("mape_ratio", "precision", "recall", "accuracy", "accuracy_se", "f1"),
)
_RATIOS = "A ratio is to persistence; below 1 is better."
_SHOWN_SYMBOLS = 3


def sections(
    scored: Scored, backtests: Backtests, metrics: Mapping[str, Metrics], config: Config
) -> list[Section]:
    """The verdict on the test period, then errors, factors, the backtest and the data's breaks."""
    test, rules = metrics["test"], config.forecast
    if "mae" not in test["model"]:
        reason = "no price of the test period has a later one in its session to be judged against"
        return [Section("Verdict", [Text(f"No verdict: {reason}.")], brief=True)]
    traded = {name: backtest for name, backtest in backtests.items() if backtest.turnover.any()}
    horizons = forecast.by_horizon(scored)
    shown = charts.busiest(scored, _SHOWN_SYMBOLS)
    overall = f"The test period, up to {scored.horizon} bar(s) ahead. {_RATIOS}"
    said = verdict(test, horizons, scored, backtests["model"])
    errors: list[Table | Chart] = [
        charts.ratio_by_horizon(scored),
        *(charts.forecast_against_price(scored, stock) for stock in shown),
        _table(horizons, f"The model's errors by horizon. {_RATIOS}"),
        _table(forecast.by_symbol(scored), "The model's errors by symbol, over all horizons."),
        _table(_by_name(metrics["valid"]), "The validation period, which chose the weights."),
    ]
    return [
        Section("Verdict", [*said, _table(_by_name(test), overall)], brief=True),
        Section("Factors", _factors(scored, test, rules, shown[:2]), brief=True),
        Section("Price errors", errors),
        *([backtest_section(traded)] if "model" in traded else []),
        Section("Thin contracts", _dropped(scored.panel, config), brief=True),
        Section("Breaks and rolls", _interruptions(scored, rules)),
    ]


def _factors(
    scored: Scored, test: Metrics, rules: ForecastConfig, shown: list[int]
) -> list[Text | Table | Chart]:
    captions = {
        "gap": f"The gap: the range of the next {rules.gap_window} prices, per bar. Persistence "
        "is the trailing gap.",
        "average": f"The centred {rules.average_window}-bar average. Persistence knows its first "
        "half, and holds the price for the second.",
        "change_point": f"Whether the change point of the next {rules.change_window} bars starts a "
        f"rise of {rise_threshold(scored.panel, rules):.2%}. Persistence calls training's commoner "
        "class. Volatile prices rise that much more often, so accuracy need not tell direction.",
    }
    blocks: list[Text | Table | Chart] = []
    for factor, caption in captions.items():
        if factor not in scored.scores["model"]:
            continue
        frame = _by_name(test, f"{factor}_")
        if frame.empty:
            blocks.append(_unlabelled(factor))
            continue
        if factor == "change_point":
            always = scored.scores["model"][factor] * 0 + 1
            found = forecast.classify(always, scored.labels[factor], rules.change_window)
            frame.loc["always a rise"] = pd.Series(found)
        blocks.append(_table(frame.rename_axis(factor.replace("_", " ")), caption))
        blocks += [charts.factor_chart(scored, stock, factor, rules) for stock in shown]
    return blocks


def _unlabelled(factor: str) -> Text:
    title, flag = factor.replace("_", " "), factor.removesuffix("_point")
    return Text(
        f"The {title} has no label in the test period: no session is long enough. Do not use its "
        f"forecasts. Lower --forecast.{flag}-window, or raise --forecast.max-pause.",
        warning=True,
    )


def _dropped(panel: Panel, config: Config) -> list[Text]:
    edges = find_edges(config.split, panel)
    thin = thin_contracts(panel.take(slice(edges[0].min(), edges[1].max())), config.forecast)
    reasons = listing((f"{symbol}: {reason}" for symbol, reason in thin.items()), 12)
    return [Text(f"Left out, going by the training period. {reasons}.", warning=True)] * bool(thin)


def _interruptions(scored: Scored, rules: ForecastConfig) -> list[Text | Table | Chart]:
    panel = scored.panel
    sessions = find_sessions(panel, rules)
    given = np.isfinite(scored.scores["model"]["score"])
    unjudged = (given & np.isnan(scored.labels["score"])).sum() / given.sum()
    minutes = longest_pause(panel, rules) / pd.Timedelta(minutes=1)
    pause = f"{minutes:g} minutes" if minutes < 1440 else f"{minutes / 1440:g} days"
    text = Text(
        f"The data has {sessions.breaks.sum():,} breaks (over {pause} without a trade) and "
        f"{sessions.rolls.sum():,} rolls, counted by contract. No label spans either, which leaves "
        f"{unjudged:.1%} of the test period's forecasts unjudged."
    )
    bars, stocks = np.nonzero(sessions.rolls)
    rolls = pd.DataFrame({"symbol": np.array(panel.symbols, object)[stocks]}, panel.dates[bars])
    caption = "The first bars after a roll, or after a jump that was taken for one; at most 30."
    return [text, *([Table(rolls.head(30), caption)] if len(rolls) else [])]


def _by_name(metrics: Metrics, prefix: str = "") -> pd.DataFrame:
    """A row for each name that has any of the columns' metrics with this prefix."""
    rows = {
        name: {key: own[prefix + key] for key in _SHOWN if prefix + key in own}
        for name, own in metrics.items()
    }
    return pd.DataFrame.from_dict({name: row for name, row in rows.items() if row}, orient="index")


def _table(frame: pd.DataFrame, caption: str) -> Table:
    return metric_table(frame, _SHOWN, caption)
