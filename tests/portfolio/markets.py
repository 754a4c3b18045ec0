"""A simulated market with a known spread, and a shorthand for trading it."""

import dataclasses

import numpy as np
import pandas as pd

from jaxstock.config import BacktestConfig
from jaxstock.data.labels import forward_returns
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.trading import trade_splits
from tests.evaluation.markets import panel_of


def quoted_market(bars=400, stocks=40, spread=0.002, signal=0.0, seed=0):
    """Bars made of 30 trades at the bid or the ask, and scores that fade over about 20 bars.

    `signal` is the IC of the scores with the next bar's own move.
    """
    random = np.random.default_rng(seed)
    scores = random.normal(size=(bars, stocks))
    for bar in range(1, bars):
        scores[bar] = 0.95 * scores[bar - 1] + np.sqrt(1 - 0.95**2) * scores[bar]
    steps = 0.015 * random.normal(size=(bars, 30, stocks))
    steps += 0.008 * random.normal(size=(bars, 30, 1)) * random.uniform(0.5, 1.5, stocks)
    steps /= np.sqrt(30)
    steps[1:] += 0.015 * signal * scores[:-1, None] / 30
    middle = np.exp(steps.reshape(-1, stocks).cumsum(axis=0)).reshape(steps.shape)
    trades = 50 * middle * (1 + spread / 2 * random.choice([-1, 1], steps.shape))
    panel = panel_of(
        trades[:, -1],
        open=trades[:, 0],
        high=trades.max(axis=1),
        low=trades.min(axis=1),
        volume=random.lognormal(np.linspace(12, 16, stocks), 0.3, (bars, stocks)),
    )
    groups = {symbol: (f"G{i % 4}",) for i, symbol in enumerate(panel.symbols)}
    return dataclasses.replace(panel, groups=groups), scores


def with_index(panel):
    index = pd.Series(np.nanmean(panel.price, axis=1), panel.dates, name="INDEX")
    return dataclasses.replace(panel, benchmark=index)


def splits_of(panel, scores, test, valid=None):
    """The scores from bar `test` on, and those from bar `valid` up to it."""
    spans = {"test": (test, len(scores) - 1)} | (
        {} if valid is None else {"valid": (valid, test - 1)}
    )
    labels, splits = forward_returns(panel, 1), {}
    for split, span in spans.items():
        rows = np.arange(*span)
        splits[split] = Scored(
            panel, rows, {"model": {"score": scores[rows]}}, {"score": labels[rows]}, 1
        )
    return splits


def traded(panel, scores, test=100, valid=None, **fields):
    """The test period's backtest; by default, of the optimised strategy."""
    config = BacktestConfig(**{"strategy": "optimised"} | fields)
    return trade_splits(splits_of(panel, scores, test, valid), config)["test"]["model"]
