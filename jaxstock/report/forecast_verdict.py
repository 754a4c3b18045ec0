"""What a forecast's result means, in plain sentences."""

import math

import pandas as pd

from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import Estimate
from jaxstock.portfolio.backtest import Backtest
from jaxstock.portfolio.performance import total_return
from jaxstock.report.backtest import describe
from jaxstock.report.blocks import Text
from jaxstock.report.cells import series, tested


def verdict(
    test: Metrics, horizons: pd.DataFrame, scored: Scored, backtest: Backtest
) -> list[Text]:
    """A headline, its reasons, and what trading the forecasts earns."""
    ratio = Estimate.of(test["model"], "mae_ratio")
    others = {
        name: Estimate.of(own, "model_mae_ratio") for name, own in test.items() if name != "model"
    }
    if math.isnan(ratio.p):
        headline = "there are too few bars to tell skill from luck."
    elif _better(ratio) == 0:
        headline = (
            "no evidence of skill: the error is that of persistence, within the range of luck."
        )
    elif _better(ratio) < 0:
        headline = "worse than assuming that the price stays put."
    elif all(_better(other) > 0 for other in others.values()):
        headline = f"better than {series(list(others), 'and')}."
    else:
        rest = [name for name, other in others.items() if _better(other) <= 0]
        headline = f"better than persistence, but not clearly better than {series(rest, 'or')}."
    simulated = f"On simulated prices: {headline}" if scored.panel.simulated else None
    against = " and ".join(
        f"{tested(other)} times that of {name}" for name, other in others.items()
    )
    by_horizon = horizons["mae_ratio"].dropna()
    lines = [simulated or headline[0].upper() + headline[1:], f"Error: the MAE is {against}."]
    if len(scored.panel.symbols) > 1:
        lines.append(
            "Scale: high prices dominate the MAE. The MAPE, which weighs all alike, is "
            f"{tested(Estimate.of(test['model'], 'mape_ratio'))} times that of persistence."
        )
    if by_horizon.nunique() > 1:
        lines.append(
            f"Horizons: the ratio to persistence is lowest, {by_horizon.min():.4f}, at "
            f"{by_horizon.idxmin()} bar(s), and highest, {by_horizon.max():.4f}, at "
            f"{by_horizon.idxmax()}."
        )
    return [*map(Text, lines), _costs(backtest)]


def _better(ratio: Estimate) -> int:
    """1 or -1 where an error is clearly below or above the one it is a ratio to, else 0."""
    return Estimate(1 - ratio.mean, ratio.se, ratio.p).sign


def _costs(backtest: Backtest) -> Text:
    if not backtest.turnover.any():
        return Text(f"{describe(backtest.rules)} No forecast was large enough to trade.")
    before, after = (total_return(r.to_numpy()) for r in (backtest.before_costs, backtest.returns))
    return Text(
        f"{describe(backtest.rules)} It returns {before:+.2%} before costs, {after:+.2%} after."
    )
