"""A result's backtests. Each is run once, and serves both the metrics and the report."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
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
CHOICES: dict[str, tuple[float, ...]] = {"holding_bars": (3, 10), "trade_aversion": (1.0, 2.0)}


def trade_splits(scored: Mapping[str, Scored], config: BacktestConfig) -> dict[str, Backtests]:
    """The backtests of each split: "test", and "valid" where there is one.

    Each runs from its first score to the end of its last label. Validation chooses each name's open
    settings, and its scores are the past that the test period learns from.
    """
    some, valid = next(iter(scored.values())), scored.get("valid")
    rules = settle(config, some.panel, some.horizon, some.entry, some.rows)
    found: dict[str, Backtests] = {}
    if valid is not None:
        run, options = _trader(valid, None, rules), _options(config, rules)
        found["valid"] = {
            # Of equal returns, the first.
            name: max(
                (run(name, option, len(options)) for option in options),
                key=lambda backtest: backtest.books.returns.sum(),
            )
            for name in valid.scores
        }
    for split in scored.keys() - {"valid"}:
        run, best = _trader(scored[split], valid, rules), found.get("valid")
        found[split] = {
            name: run(name, best[name].chosen, best[name].tried) if best else run(name, {}, 0)
            for name in scored[split].scores
        }
    return {split: found[split] for split in scored}


def _options(config: BacktestConfig, rules: Rules) -> list[dict[str, Any]]:
    """Every combination of the optimised strategy's settings that the user left open."""
    # No position can be changed before the next trade.
    holding = dict.fromkeys(max(bars, rules.between_trades) for bars in CHOICES["holding_bars"])
    choices = CHOICES | {"holding_bars": tuple(holding)}
    free = {
        name: values
        for name, values in choices.items()
        if rules.strategy == "optimised" and getattr(config, name) is None
    }
    return [dict(zip(free, values, strict=True)) for values in itertools.product(*free.values())]


def _trader(
    part: Scored, past: Scored | None, rules: Rules
) -> Callable[[str, Mapping[str, Any], int], Backtest]:
    """A function from a name, the settings chosen and the number tried, to that name's backtest."""
    # Where each symbol has its own split, some validation bars come after the first test bar.
    before = 0 if past is None else int(np.searchsorted(past.rows, part.rows[0]))
    past = past or part
    rows = np.concatenate([past.rows[:before], part.rows])
    end = rows[-1] + label_reach(part.horizon, part.entry)

    def scores(name: str) -> Grid:
        return np.concatenate([past.scores[name]["score"][:before], part.scores[name]["score"]])

    desk = Desk.of(part.panel, rows, scores("model"), rules, end)

    def run(name: str, chosen: Mapping[str, Any], tried: int) -> Backtest:
        own = dataclasses.replace(rules, **chosen)
        backtest = trade(desk, scores(name), own, before)
        return dataclasses.replace(backtest, chosen=chosen, tried=tried if chosen else 0)

    return run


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
        dataclasses.replace(desk, rules=rules), np.where(desk.scored, 0.0, np.nan), rules, start
    )
