"""How often the verdict claims a profit in simulated markets that hold none.

Each market has 60 stocks, slowly changing random scores, half a year of validation to choose the
optimised strategy's settings, and a year of test. Trading costs only 1 bp, so that costs hide no
false claim. Odd markets are traded long only, and even ones long and short.
"""

import numpy as np

from jaxstock.config import BacktestConfig
from jaxstock.data.features.trailing import mean
from jaxstock.data.labels import forward_returns
from jaxstock.data.simulate import simulate
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.profit import Profit
from jaxstock.portfolio.trading import trade_splits

MARKETS = 100
SPLITS = {"valid": np.arange(100, 225), "test": np.arange(226, 478)}


def profit(seed: int) -> Profit:
    panel = simulate(stocks=60, bars=480, signal=0, seed=seed)
    scores = mean(np.random.default_rng([seed, 1]).normal(size=panel.shape), 20)
    labels = forward_returns(panel, 1)
    scored = {
        split: Scored(panel, rows, {"model": {"score": scores[rows]}}, {"score": labels[rows]}, 1)
        for split, rows in SPLITS.items()
    }
    config = BacktestConfig("optimised", cost_bps=1, long_only=bool(seed % 2))
    return Profit(trade_splits(scored, config)["test"]["model"])


if __name__ == "__main__":
    claims = sum(profit(seed).clear for seed in range(MARKETS))
    print(f"A profit is claimed in {claims} of {MARKETS} simulated markets of noise.")
