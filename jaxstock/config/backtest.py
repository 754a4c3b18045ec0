"""The settings of the backtest."""

from dataclasses import dataclass
from math import inf
from typing import Literal, get_args

from jaxstock.config.fields import Default
from jaxstock.errors import require, require_positive

StrategyName = Literal[
    "long_short", "top_k", "top_k_drop", "threshold", "topk_dropout", "optimised"
]


@dataclass(frozen=True)
class BacktestConfig:
    """How the scores are traded, in the backtest and in orders.

    Costs are in basis points (bps), which are hundredths of a percent.

    Attributes:
        strategy: The rule that turns scores into positions. long_short buys the top quantile and
            shorts the bottom one. top_k holds the K best. top_k_drop does so but replaces only a
            few at a time, and topk_dropout is Qlib's version of that. threshold trades the K
            largest predicted moves, up or down. optimised balances expected return, risk and costs.
            The default is long_short, unless you give `top_k`, `drop` or `threshold`.
        top_k: K, the number of symbols to hold. By default it is a tenth of the symbols and at most
            50, or 10 for the threshold strategy.
        drop: The largest number of holdings that top_k_drop or topk_dropout replaces at a
            rebalance. By default it is a tenth of K.
        quantiles: The number of equal parts into which the symbols are sorted by score. By default
            it is 5.
        threshold: The smallest predicted return, up or down, on which the threshold strategy
            trades. By default it is 0.001.
        fill: The price at which orders are filled. By default it is the price at which the labels
            start if that comes after the close, and otherwise the next open. Data without opens is
            filled at the next close, or at the same close if its bars are monthly.
        rebalance: The number of bars between rebalances. By default it is the horizon, or 1 for the
            optimised strategy.
        cost_bps: The cost of every purchase and sale, in basis points of its value.
        borrow_bps: The yearly fee for borrowing shares to sell short, in basis points of their
            value.
        delist_after: The number of bars without a price after which a holding counts as delisted.
            By default it is a month of bars, or a year while the universe still lists the symbol.
            As in Qlib, topk_dropout keeps such a holding unless you give this or `delist_return`.
        delist_return: The return on its last price at which a delisted holding is closed, such as
            -0.3.
        bars_per_year: The number of bars in a year, for annual figures. By default it follows from
            the dates, and is 252 for daily bars.
        limit: The exchange's price limit, such as 0.095 for a limit of 10%. A symbol that has moved
            this far, up or down, is not traded on that bar.
        benchmark: The index to compare returns with, as a symbol among the prices or a file of its
            own. It is never ranked or held.
        buy_bps: The cost of a purchase in basis points, instead of `cost_bps`. With estimated costs
            it is added to them as a fee.
        sell_bps: The cost of a sale in basis points, instead of `cost_bps`. With estimated costs it
            is added to them as a fee.
        costs: Charge every trade the same rate (flat, the default), or estimate each symbol's
            bid-ask spread and market impact from its recent bars (estimated).
        capital: The starting capital, in the currency of the prices. Market impact and `max_volume`
            depend on it. By default it is a million.
        lot: The lot size: orders are multiples of this many shares. By default it is 1.
        long_only: Whether the optimised strategy only buys (true), or is long and short and neutral
            to the market (false). By default it is long only if there is a benchmark.
        risk_aversion: How heavily the optimised strategy penalises variance. By default it is 35 if
            long only, and otherwise half the number of symbols but at least 35.
        trade_aversion: The optimised strategy makes a trade only if it is expected to earn this
            many times its cost. By default it is chosen on the validation period, or is 1 without
            one.
        holding_bars: The number of bars that the optimised strategy gives a position to earn its
            cost, and never fewer than lie between rebalances. By default it is chosen on the
            validation period, or is 3 without one.
        max_weight: The largest position of the optimised strategy, as a fraction of equity. By
            default it is 0.04 if long only and 0.01 otherwise, or more if there are few symbols.
        max_group: The largest net position of the optimised strategy in any one industry, as a
            fraction of equity.
        leverage: The largest gross exposure of the optimised strategy: long plus short positions,
            divided by equity. By default it is 1.
        max_turnover: The most that the optimised strategy buys plus sells on one bar, as a fraction
            of equity.
        max_volume: The largest trade of the optimised strategy, as a fraction of the symbol's usual
            volume in a bar. By default it is 0.1 with estimated costs, and otherwise unlimited.
    """

    strategy: StrategyName | None = None
    top_k: int | None = None
    drop: int | None = None
    quantiles: int | None = None
    threshold: float | None = None
    fill: Literal["close", "next_open", "next_close"] | None = None
    rebalance: int | None = None
    cost_bps: float = Default(10.0)
    borrow_bps: float = 50.0
    delist_after: int | None = None
    delist_return: float = 0.0
    bars_per_year: int | None = None
    limit: float | None = None
    benchmark: str | None = None
    buy_bps: float | None = None
    sell_bps: float | None = None
    costs: Literal["flat", "estimated"] | None = None
    capital: float | None = None
    lot: int | None = None
    long_only: bool | None = None
    risk_aversion: float | None = None
    trade_aversion: float | None = None
    holding_bars: int | None = None
    max_weight: float | None = None
    max_group: float | None = None
    leverage: float | None = None
    max_turnover: float | None = None
    max_volume: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "backtest", "top_k", "drop", "rebalance", "lot", "holding_bars")
        require_positive(self, "backtest", "delist_after", "bars_per_year", "limit")
        for name in (
            *("capital", "risk_aversion", "leverage"),
            *("max_weight", "max_group", "max_turnover", "max_volume"),
        ):
            value = getattr(self, name)
            require(value is None or 0 < value < inf, f"backtest.{name}", f"above 0, not {value}")
        rule = f"a fraction below 1, such as 0.095, not {self.limit}"
        require((self.limit or 0) < 1, "backtest.limit", rule)
        require(self.quantiles is None or self.quantiles > 1, "backtest.quantiles", "2 or more")
        for name in (
            "threshold",
            "cost_bps",
            "borrow_bps",
            "buy_bps",
            "sell_bps",
            "trade_aversion",
        ):
            require(0 <= (getattr(self, name) or 0) < inf, f"backtest.{name}", "0 or more")
        require(-1 <= self.delist_return < inf, "backtest.delist_return", "-1 or more")
        for name, choices in (
            ("strategy", get_args(StrategyName)),
            ("costs", ("flat", "estimated")),
            ("fill", ("close", "next_open", "next_close")),
        ):
            rule = f"one of {', '.join(choices)}"
            require(getattr(self, name) in (None, *choices), f"backtest.{name}", rule)
