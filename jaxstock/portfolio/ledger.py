"""The backtest: a ledger of shares and cash, marked at every close."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxstock.config import BacktestConfig
from jaxstock.evaluation.cross_section import Grid
from jaxstock.evaluation.scored import Scored
from jaxstock.portfolio.market import Market, market_of
from jaxstock.portfolio.rules import Rules, settle
from jaxstock.portfolio.strategies import Strategy, Weights, strategy


@dataclass(frozen=True, eq=False)
class Backtest:
    """One value per bar, each as a share of the equity at the close before it.

    Attributes:
        returns: After costs and the borrow fee, as empyrical and pyfolio take them.
        turnover: The value bought plus the value sold.
    """

    returns: pd.Series
    turnover: pd.Series
    rules: Rules

    @property
    def before_costs(self) -> pd.Series:
        """The returns with trading costs added back. The borrow fee stays paid."""
        return self.returns + self.rules.cost * self.turnover

    @property
    def equity(self) -> pd.Series:
        """What 1 has grown to."""
        return (1 + self.returns).cumprod().rename("equity")

    @property
    def drawdown(self) -> pd.Series:
        """The fall from the highest equity so far, the starting 1 included."""
        return (self.equity / self.equity.cummax().clip(lower=1) - 1).rename("drawdown")


def run_backtests(scored: Scored, config: BacktestConfig) -> dict[str, Backtest]:
    """Trade every name's "score", from the first scored bar to the end of the last label."""
    rules = settle(config, scored.panel, scored.horizon)
    scores = {name: arrays["score"] for name, arrays in scored.scores.items()}
    return trade(scored, scores, rules)


def trade(scored: Scored, scores: Mapping[str, Grid], rules: Rules) -> dict[str, Backtest]:
    """Trade other [samples, stocks] scores, such as predicted returns, as of `scored.rows`."""
    panel, rows = scored.period
    market = market_of(panel, rules)
    dates = panel.dates[market.delay :]
    results = {}
    for name, values in scores.items():
        values = np.where(market.halted[rows], np.nan, values)
        due = _rebalances(rows, values, rules.rebalance)
        choose = strategy(values[due], market.halted[rows[due]], rules)
        returns, turnover = _ledger(market, rows[due], choose, rules)[:, market.delay :]
        results[name] = Backtest(
            pd.Series(returns, dates, name="returns"),
            pd.Series(turnover, dates, name="turnover"),
            rules,
        )
    return results


def _rebalances(
    rows: Int[np.ndarray, " samples"], scores: Grid, every: int
) -> Int[np.ndarray, " trades"]:
    """The samples that are traded: each the first with a score, `every` bars after the last.

    Sparse scores may come up to half of their spacing early, so that a short month is not skipped.
    """
    early = np.diff(rows, prepend=rows[0]) // 2
    due: list[int] = []
    for sample in np.flatnonzero(np.isfinite(scores).any(axis=1)).tolist():
        if not due or rows[sample] + early[sample] >= rows[due[-1]] + every:
            due.append(sample)
    return np.array(due, int)


def _ledger(
    market: Market, signals: Int[np.ndarray, " trades"], choose: Strategy, rules: Rules
) -> np.ndarray:
    """Each bar's return and turnover. A delisted holding stays on the books at its exit price."""
    bars, stocks = market.marks.shape
    orders = {row + market.delay: order for order, row in enumerate(signals.tolist())}
    shares, cash, equity = np.zeros(stocks), 1.0, 1.0
    returns, turnover = record = np.zeros((2, bars))
    for bar in range(market.delay, bars):
        prices, listed = market.fills[bar], ~market.delisted[bar - 1]
        worth = cash + shares @ prices
        if bar in orders and worth > 0:
            held = (shares != 0) & ~market.delisted[bar - market.delay]
            wanted = choose(orders[bar], held)
            tradable = market.tradable[bar]
            weights = shares * prices * (listed | tradable) / worth
            moves, target = _affordable(wanted, weights, tradable)
            after = np.divide(target * worth, prices, out=shares.copy(), where=moves)
            bought = (after - shares) * prices
            traded = np.abs(bought).sum()
            shares, cash = after, cash - bought.sum() - rules.cost * traded
            turnover[bar] = traded / equity
        cash += rules.borrow / rules.bars_per_year * (np.minimum(shares, 0) @ (prices * listed))
        closing = cash + shares @ market.marks[bar]
        returns[bar] = max(closing / equity - 1, -1.0)
        if closing <= 0:
            break
        equity = closing
    return record


def _affordable(
    wanted: Weights, weights: Weights, tradable: np.ndarray
) -> tuple[np.ndarray, Weights]:
    """Which positions move, and to where, given the capital that the others tie up.

    The part meant for an order that cannot be filled stays in cash: the next best is not bought.
    """
    kept = np.isnan(wanted) | (~tradable & (weights != 0))
    target = np.where(kept, 0.0, wanted)
    free, needed = max(0.0, 1 - np.abs(weights) @ kept), np.abs(target).sum()
    return tradable & ~kept, target * (free / needed if needed > free else 1.0)
