"""The backtest: a ledger of shares and cash, marked at every close."""

import numpy as np
from jaxtyping import Int

from jaxstock.evaluation.cross_section import Grid
from jaxstock.portfolio.backtest import Backtest, Books
from jaxstock.portfolio.desk import Desk
from jaxstock.portfolio.fills import filled
from jaxstock.portfolio.rules import Rules
from jaxstock.portfolio.strategies import Strategy, strategy


def trade(desk: Desk, scores: Grid, rules: Rules, start: int = 0) -> Backtest:
    """Trade on the samples from `start` on, from cash at its bar to the desk's last close.

    `scores` has a row for each of the desk's samples, so that earlier ones can be learnt from.
    """
    rows, end = desk.rows[start:], len(desk.panel.dates) - 1
    due = _rebalances(rows, desk.usable(scores)[start:], rules.rebalance)
    orders = np.full(end + 1 - rows[0], -1)
    due = due[rows[due] + rules.delay <= end]
    orders[rows[due] - rows[0] + rules.delay] = start + due
    books = keep_books(desk, int(rows[0]), orders, strategy(desk, scores, rules), rules)
    return Backtest(desk, books, rules)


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


def keep_books(
    desk: Desk, first: int, orders: Int[np.ndarray, " dates"], choose: Strategy, rules: Rules
) -> Books:
    """Walk through the bars from `first`. `orders` names the sample that each trades on, or -1.

    A delisted holding stays on the books at its exit price.
    """
    market, shape = desk.market, (len(orders), len(desk.panel.symbols))
    sheets = {name: np.zeros(shape) for name in ("shares", "aims", "traded", "paid")}
    books = Books(first, orders, np.zeros(len(orders)), **sheets, refused=np.zeros(shape, bool))
    shares, cash, equity = np.zeros(shape[1]), 1.0, 1.0
    fee = 0.0
    for row, sample in enumerate(orders.tolist()[1:], 1):
        bar = first + row
        prices, listed = market.fills[bar], ~market.delisted[bar - 1]
        worth = cash + shares @ prices
        marks = market.marks[bar - rules.delay]
        # The equity at the close of the scores' own bar, which had not paid a later bar's fee.
        known = cash - fee * (rules.delay - 1) + shares @ marks
        if sample >= 0 and worth > 0 and known > 0:
            held = shares * marks * ~market.delisted[bar - rules.delay] / known
            wanted = choose(sample, held, known * rules.capital)
            books.aims[row] = np.where(np.isnan(wanted), held, wanted)
            if rules.strategy == "optimised":
                # It orders numbers of shares, whose weights move with prices until the fill.
                wanted = wanted * prices * (known / worth) / np.where(marks > 0, marks, np.nan)
            tradable, costs = market.tradable[bar], desk.costs(sample, worth * rules.capital)
            weights = shares * prices * (listed | tradable) / worth
            target = filled(wanted, weights, tradable, costs, rules)
            after = np.divide(target * worth, prices, out=shares.copy(), where=~np.isnan(target))
            bought = (after - shares) * prices
            paid = costs.of(bought / worth) * worth
            shares, cash = after, cash - bought.sum() - paid.sum()
            books.traded[row], books.paid[row] = bought / equity, paid / equity
            books.refused[row] = ~tradable & (np.abs(wanted - weights) > 0)
        fee = rules.borrow / rules.bars_per_year * (np.minimum(shares, 0) @ (prices * listed))
        cash += fee
        closing = cash + shares @ market.marks[bar]
        books.shares[row], books.returns[row] = shares, max(closing / equity - 1, -1.0)
        if closing <= 0:
            break
        equity = closing
    return books
