"""A result's backtests. Each is run once, and serves both the metrics and the report."""

import dataclasses
from collections.abc import Mapping

from jaxstock.config import BacktestConfig
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.ledger import Backtest, run_backtests, trade
from jaxstock.portfolio.rules import settle

# By name: "model" first, then the baselines.
Backtests = Mapping[str, Backtest]


def trade_splits(scored: Mapping[str, Scored], config: BacktestConfig) -> dict[str, Backtests]:
    """The backtests of each split: "test", and "valid" where there is one."""
    return {split: run_backtests(part, config) for split, part in scored.items()}


def trade_forecasts(scored: Scored, config: BacktestConfig) -> dict[str, Backtest]:
    """Trade the return forecast for the next rebalance; by default, by the thresholded rule."""
    if config.strategy is None and not (config.drop or config.quantiles):
        config = dataclasses.replace(config, strategy="threshold")
    rules = settle(config, scored.panel, scored.horizon)
    ahead = min(rules.rebalance, scored.horizon) - 1
    last = scored.panel.price[scored.rows]
    returns = {
        name: scores["score"][..., ahead] / last - 1
        for name, scores in scored.scores.items()
        if name != "persistence"
    }
    return trade(scored, returns, rules)
