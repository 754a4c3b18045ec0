"""The settings of the backtest."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from jaxstock.errors import require, require_positive


@dataclass(frozen=True)
class BacktestConfig:
    """How scores are traded.

    Attributes:
        strategy: Long the top quantile and short the bottom one; long the top K; the same with
            few replacements; or long and short the K largest predicted moves above a threshold.
            By default the first, unless `top_k`, `drop` or `threshold` is given.
        top_k: Symbols to hold. By default a tenth of them, at most 50; 10 for threshold.
        drop: Most holdings that top_k_drop replaces at a rebalance. By default a tenth of K.
        quantiles: Parts to cut the symbols into by score. By default 5.
        threshold: The predicted return that a position needs, up or down. By default 0.001.
        fill: The price at which a bar's scores are traded. By default the next open, or the next
            close where the data has no opens.
        rebalance: Bars between trades. By default the horizon.
        cost_bps: Cost of every purchase and sale, in basis points of its value.
        borrow_bps: Yearly fee on short positions, in basis points of their value.
        delist_after: Bars without a price after which a holding counts as delisted. By default a
            month's.
        delist_return: The return on its last price at which a delisted holding exits, such as -0.3.
        bars_per_year: The year's length. By default it follows the bar size: 252 for daily bars.
        limit: No trade in a symbol that has moved this far, up or down, on the bar of the fill,
            such as 0.095.
        benchmark: What returns are compared with: a symbol of the prices, or a file of its own.
            It is never ranked.
    """

    strategy: Literal["long_short", "top_k", "top_k_drop", "threshold"] | None = None
    top_k: int | None = None
    drop: int | None = None
    quantiles: int | None = None
    threshold: float | None = None
    fill: Literal["close", "next_open", "next_close"] | None = None
    rebalance: int | None = None
    cost_bps: float = 10.0
    borrow_bps: float = 50.0
    delist_after: int | None = None
    delist_return: float = 0.0
    bars_per_year: int | None = None
    limit: float | None = None
    benchmark: str | None = None

    def __post_init__(self) -> None:
        require_positive(self, "backtest", "top_k", "drop", "rebalance")
        require_positive(self, "backtest", "delist_after", "bars_per_year", "limit")
        require(self.quantiles is None or self.quantiles > 1, "backtest.quantiles", "2 or more")
        for name in ("threshold", "cost_bps", "borrow_bps"):
            require(0 <= (getattr(self, name) or 0) < inf, f"backtest.{name}", "0 or more")
        require(-1 <= self.delist_return < inf, "backtest.delist_return", "-1 or more")
        for name, choices in (
            ("strategy", ("long_short", "top_k", "top_k_drop", "threshold")),
            ("fill", ("close", "next_open", "next_close")),
        ):
            rule = f"one of {', '.join(choices)}"
            require(getattr(self, name) in (None, *choices), f"backtest.{name}", rule)
