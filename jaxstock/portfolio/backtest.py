"""What a backtest found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxstock.portfolio.desk import Desk
from jaxstock.portfolio.rules import Rules

Sheet = Float[np.ndarray, "dates stocks"]


@dataclass(frozen=True, eq=False)
class Books:
    """The ledger's entries, with a row for each bar from that of the first score.

    A bar's trades are made at its start. Amounts are shares of the equity at the close before it.

    Attributes:
        first: The position of the first row among the desk's bars.
        samples: The sample that each bar trades on, or -1.
        shares: What is held through each bar, per unit of starting equity.
        aims: The weights that the strategy wanted, at the prices that it knew.
        traded: The value bought, or if negative, sold.
        paid: What each trade cost.
        refused: Where an order was not filled.
    """

    first: int
    samples: Int[np.ndarray, " dates"]
    returns: Float[np.ndarray, " dates"]
    shares: Sheet
    aims: Sheet
    traded: Sheet
    paid: Sheet
    refused: Bool[np.ndarray, "dates stocks"]


@dataclass(frozen=True, eq=False)
class Backtest:
    """A series has one value per bar, each as a share of the equity at the close before it.

    Attributes:
        chosen: The fields of `BacktestConfig` that were chosen on validation data.
        tried: How many combinations of them were tried.
    """

    desk: Desk
    books: Books
    rules: Rules
    chosen: Mapping[str, Any] = field(default_factory=dict)
    tried: int = 0

    @cached_property
    def returns(self) -> pd.Series:
        """After costs and the borrow fee, as empyrical and pyfolio take them."""
        return self.series(self.books.returns, "returns")

    @cached_property
    def turnover(self) -> pd.Series:
        """The value bought plus the value sold."""
        return self.series(np.abs(self.books.traded).sum(axis=1), "turnover")

    @cached_property
    def costs(self) -> pd.Series:
        return self.series(self.books.paid.sum(axis=1), "costs")

    @property
    def before_costs(self) -> pd.Series:
        """The returns with trading costs added back. The borrow fee stays paid."""
        return self.returns + self.costs

    @property
    def equity(self) -> pd.Series:
        """What 1 has grown to."""
        return (1 + self.returns).cumprod().rename("equity")

    @property
    def drawdown(self) -> pd.Series:
        """The fall from the highest equity so far, the starting 1 included."""
        return drawdown(self.returns)

    @cached_property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's returns: 0 where it skips a date, and NaN outside its own span."""
        closes, returns = self.desk.panel.benchmark, self.desk.benchmark
        if closes is None or returns is None:
            return None
        return self.series(returns[self.bars], str(closes.name or "benchmark"))

    @cached_property
    def weights(self) -> Sheet:
        """Each symbol's share of equity at each bar's close, after any trade at that close."""
        market, shares = self.desk.market, self.books.shares
        if self.rules.fill != "next_open":
            shares = np.vstack([shares[1:], shares[-1:]])
        equity = np.cumprod(1 + self.books.returns)[:, None]
        values = shares * market.marks[self.bars] * ~market.delisted[self.bars]
        return np.divide(values, equity, out=np.zeros(values.shape), where=equity > 0)

    @property
    def holdings(self) -> pd.DataFrame:
        """`weights` as a table of `date`, `symbol` and `weight`."""
        return self._table(self.weights != 0, 0, weight=self.weights)

    @property
    def trades(self) -> pd.DataFrame:
        """The `date` of each fill, its `symbol`, the signed change of `weight`, and its `cost`."""
        books = self.books
        return self._table(books.traded != 0, self._early, weight=books.traded, cost=books.paid)

    @cached_property
    def events(self) -> pd.DataFrame:
        """What got in the strategy's way: `date`, `symbol`, and one of these as the `event`.

        halt: A holding stopped trading. unfilled: An order met a halt. limit: An order met the
        price limit. left: A holding left the universe. delisted: A holding's prices have ended.
        """
        market, books = self.desk.market, self.books

        def begins(state: Bool[np.ndarray, "dates stocks"]) -> Bool[np.ndarray, "dates stocks"]:
            return (state & ~np.roll(state, 1, axis=0))[self.bars] & (books.shares != 0)

        limited, listed = market.limited[self.bars], ~market.gone[self.bars]
        found = {
            "halt": self._table(begins(market.halted), 0),
            "unfilled": self._table(books.refused & ~limited, self._early),
            "limit": self._table(books.refused & limited, self._early),
            "left": self._table(begins(~self.desk.panel.in_universe) & listed, 0),
            "delisted": self._table(begins(market.gone), 0),
        }
        events = pd.concat([table.assign(event=name) for name, table in found.items()])
        return events.sort_values("date", kind="stable", ignore_index=True)

    @property
    def bars(self) -> slice:
        """The desk's bars that the books cover."""
        return slice(self.books.first, self.books.first + len(self.books.returns))

    def series(self, values: Float[np.ndarray, " dates"], name: str) -> pd.Series:
        """A value for each row of the books, from the first bar that can earn a return."""
        return pd.Series(values, self.desk.panel.dates[self.bars], name=name)[self.rules.delay :]

    @property
    def _early(self) -> int:
        """A fill at a close is dated a bar before the one that books it."""
        return int(self.rules.fill != "next_open")

    def _table(
        self, where: Bool[np.ndarray, "dates stocks"], early: int, **columns: Sheet
    ) -> pd.DataFrame:
        rows, stocks = np.nonzero(where)
        keys = {
            "date": self.desk.panel.dates[self.books.first + rows - early],
            "symbol": pd.Index(self.desk.panel.symbols)[stocks],
        }
        return pd.DataFrame(keys | {name: sheet[rows, stocks] for name, sheet in columns.items()})


def drawdown(returns: pd.Series) -> pd.Series:
    equity = (1 + returns).cumprod()
    return (equity / equity.cummax().clip(lower=1) - 1).rename("drawdown")
