"""A result's backtests. Each is run once, and serves both the metrics and the report."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxstock.config import BacktestConfig
from jaxstock.data.labels import label_reach
from jaxstock.evaluation.cross_section import Grid
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.backtest import Backtest
from jaxstock.portfolio.desk import Desk
from jaxstock.portfolio.ledger import trade
from jaxstock.portfolio.rules import Rules, settle, strategy_of

# By name: "model" first, then the baselines.
Backtests = Mapping[str, Backtest]

# What validation chooses among. The defaults come first.
CHOICES = {"holding_bars": (5, 10, 20), "trade_aversion": (1.0, 2.0)}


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
    found: dict[str, dict[str, Backtest]] = {split: {} for split in scored}
    for name, own in scores.items():
        chosen: dict[str, Any] = {}
        tried = 0
        if "valid" in spans:
            options = candidates(config, rules)
            best = found["valid"][name] = _best(desk, own, options, *spans["valid"])
            chosen, tried = dict(best.chosen), best.tried
        for split in scored.keys() - {"valid"}:
            backtest = trade(desk, own, dataclasses.replace(rules, **chosen), *spans[split])
            found[split][name] = dataclasses.replace(backtest, chosen=chosen, tried=tried)
    return dict(found)


def candidates(config: BacktestConfig, rules: Rules) -> list[dict[str, Any]]:
    """Every combination of the optimised strategy's settings that the user left open."""
    open_ = {
        name: values
        for name, values in CHOICES.items()
        if rules.strategy == "optimised" and getattr(config, name) is None
    }
    return [dict(zip(open_, values, strict=True)) for values in itertools.product(*open_.values())]


def _best(
    desk: Desk, scores: Grid, options: list[dict[str, Any]], samples: range, end: int
) -> Backtest:
    """The backtest with the highest mean return after costs; of equals, the first."""
    backtests = (
        dataclasses.replace(
            trade(desk, scores, dataclasses.replace(desk.rules, **option), samples, end),
            chosen=option,
            tried=len(options) if option else 0,
        )
        for option in options
    )
    return max(backtests, key=lambda backtest: backtest.books.returns.sum())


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
