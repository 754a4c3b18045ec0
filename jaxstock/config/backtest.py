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
    """How scores are traded.

    Attributes:
        strategy: Long the top quantile and short the bottom one; long the top K; the same with
            few replacements; long and short the K largest predicted moves above a threshold;
            Qlib's rule for few replacements; or the best balance of return, risk and costs. By
            default the first, unless `top_k`, `drop` or `threshold` is given.
        top_k: Symbols to hold. By default a tenth of them, at most 50; 10 for threshold.
        drop: Most holdings that top_k_drop or topk_dropout replaces at a rebalance. By default a
            tenth of K.
        quantiles: Parts to cut the symbols into by score. By default 5.
        threshold: The predicted return that a position needs, up or down. By default 0.001.
        fill: The price at which a bar's scores are traded. By default where the labels start, if
            that is after the close; else the next open. Without opens, the next close, or for
            monthly bars the same close.
        rebalance: Bars between trades. By default the horizon; 1 for optimised.
        cost_bps: Cost of every purchase and sale, in basis points of its value.
        borrow_bps: Yearly fee on short positions, in basis points of their value.
        delist_after: Bars without a price after which a holding counts as delisted. By default a
            month's, or a year's while the universe lists it. Without this or `delist_return`,
            topk_dropout keeps such a holding, as Qlib does.
        delist_return: The return on its last price at which a delisted holding exits, such as -0.3.
        bars_per_year: The year's length. By default it follows the bar size: 252 for daily bars.
        limit: No trade in a symbol that has moved this far, up or down, on the bar of the fill,
            such as 0.095.
        benchmark: What returns are compared with: a symbol of the prices, or a file of its own.
            It is never ranked.
        buy_bps: Cost of a purchase, in place of `cost_bps`. It is added to estimated costs.
        sell_bps: The same for a sale.
        costs: Flat rates, or each symbol's own spread and market impact, estimated from its
            trailing bars. By default flat.
        capital: The money at the start, in the prices' currency, for market impact and
            `max_volume`. By default a million.
        lot: Orders are multiples of this many shares. By default 1.
        long_only: Whether optimised is long only, or long and short and neutral to the market. By
            default long only if there is a benchmark.
        risk_aversion: How much optimised gives up to lower its variance. By default 35 if long
            only, else half the number of symbols, at least 35.
        trade_aversion: How many times its cost a trade of optimised must be expected to earn. By
            default it is chosen on validation data, or 1 without any.
        holding_bars: The bars over which optimised expects a position to earn its cost. By default
            it is chosen on validation data, or 3 without any; at least the bars between trades.
        max_weight: The largest position of optimised, as a share of equity. By default 0.04 if
            long only, else 0.01; more among few symbols.
        max_group: The largest net weight of optimised in any one group.
        leverage: The most that optimised holds, long plus short, over equity. By default 1.
        max_turnover: The most that optimised buys plus sells on a bar, over equity.
        max_volume: The largest trade of optimised, as a share of the symbol's usual volume in a
            bar. By default 0.1 with estimated costs, else none.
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
