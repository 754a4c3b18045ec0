"""Small made-up markets for the evaluation tests."""

import numpy as np
import pandas as pd

from jaxstock.data.labels import forward_returns
from jaxstock.data.panel import Panel
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.trading import run_backtests
from jaxstock.tasks import rank


def panel_of(close, **fields):
    close = np.array(close, float)
    dates = pd.bdate_range("2021-01-04", periods=len(close))
    symbols = tuple(f"S{i:02}" for i in range(close.shape[1]))
    return Panel(
        dates, symbols, {"close": close} | {k: np.array(v, float) for k, v in fields.items()}
    )


def random_walk(bars=120, stocks=30, seed=0, gaps=0.0):
    """Half of each bar's variance comes overnight, and half after the open."""
    random = np.random.default_rng(seed)
    moves = 1 + 0.01 * random.normal(size=(2 * bars, stocks))
    opens, close = (50 * np.cumprod(moves, axis=0)).reshape(bars, 2, stocks).swapaxes(0, 1)
    missing = np.where(random.random((bars, stocks)) < gaps, np.nan, 1)
    volume = random.lognormal(10, 0.1, (bars, stocks)) * 2.0 ** np.arange(stocks)
    return panel_of(close * missing, open=opens * missing, volume=volume * missing)


def scored_of(panel, scores, horizon=1, **baselines):
    """Scores from the panel's first bar on, cut where their labels would end past its last."""
    rows = np.arange(min(len(scores), len(panel.dates) - horizon))
    named = {"model": scores, **baselines}
    arrays = {name: {"score": np.array(values, float)[rows]} for name, values in named.items()}
    return Scored(panel, rows, arrays, {"score": forward_returns(panel, horizon)[rows]}, horizon)


def noise(panel, seed=1):
    return np.random.default_rng(seed).normal(size=panel.shape)


def informed(panel, strength=0.2, seed=1):
    """Noise, plus a planted glimpse of the next return."""
    return noise(panel, seed) + strength * np.nan_to_num(forward_returns(panel, 1)) / 0.014


def as_table(panel, scores):
    wide = pd.DataFrame(scores, panel.dates, pd.Index(panel.symbols, name="symbol"))
    return wide.melt(value_name="score", ignore_index=False).reset_index().dropna()


def measure(scored, backtest):
    return rank.measure(scored, run_backtests(scored, backtest), backtest)
