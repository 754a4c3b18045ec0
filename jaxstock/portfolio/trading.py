"""A result's backtests. Each is run once, and serves both the metrics and the report."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxstock.config import BacktestConfig
from jaxstock.data.labels import label_reach
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.backtest import Backtest
from jaxstock.portfolio.desk import Desk
from jaxstock.portfolio.ledger import trade
from jaxstock.portfolio.rules import settle, strategy_of

# By name: "model" first, then the baselines.
Backtests = Mapping[str, Backtest]


def trade_splits(scored: Mapping[str, Scored], config: BacktestConfig) -> dict[str, Backtests]:
    """The backtests of each split: "test", and "valid" where there is one.

    Each runs from its first score to the end of its last label. The splits share one panel, and a
    strategy may learn from the scores of an earlier one.
    """
    parts = dict(sorted(scored.items(), key=lambda item: item[1].rows[0]))
    last = list(parts.values())[-1]
    rules = settle(config, last.panel, last.horizon, last.entry)
    rows = np.concatenate([part.rows for part in parts.values()])
    scores = {
        name: np.concatenate([part.scores[name]["score"] for part in parts.values()])
        for name in last.scores
    }
    reach = label_reach(last.horizon, last.entry)
    desk = Desk.of(last.panel, rows, scores["model"], rules, rows[-1] + reach)
    spans, start = {}, 0
    for split, part in parts.items():
        samples = range(start, start := start + len(part.rows))
        spans[split] = samples, min(desk.rows[samples[-1]] + reach, len(desk.panel.dates) - 1)
    return {
        split: {name: trade(desk, own, rules, *spans[split]) for name, own in scores.items()}
        for split in scored
    }


def run_backtests(scored: Scored, config: BacktestConfig) -> Backtests:
    """The backtests of one split, with nothing earlier to learn from."""
    return trade_splits({"test": scored}, config)["test"]


def trade_forecasts(scored: Scored, config: BacktestConfig) -> Backtests:
    """Trade the return forecast for the next rebalance; by default, by the thresholded rule."""
    strategy: Any = strategy_of(config, "forecast")
    config = dataclasses.replace(config, strategy=strategy)
    ahead = min(settle(config, scored.panel, scored.horizon).rebalance, scored.horizon) - 1
    last = scored.panel.price[scored.rows]
    returns = {
        name: {"score": scores["score"][..., ahead] / last - 1}
        for name, scores in scored.scores.items()
        if name != "persistence"
    }
    return run_backtests(dataclasses.replace(scored, scores=returns), config)


def equal_weights(backtest: Backtest) -> Backtest:
    """Every scored symbol held equally over the same bars, without costs or price limits."""
    desk, free = backtest.desk, {"buy": 0.0, "sell": 0.0, "estimated": False, "limit": None}
    everyone: dict[str, Any] = {"strategy": "top_k", "top_k": len(desk.panel.symbols)} | free
    rules = dataclasses.replace(backtest.rules, **everyone)
    start = int(np.searchsorted(desk.rows, backtest.books.first))
    return trade(
        dataclasses.replace(desk, rules=rules),
        np.where(desk.scored, 0.0, np.nan),
        rules,
        range(start, len(desk.rows)),
        backtest.bars.stop - 1,
    )
