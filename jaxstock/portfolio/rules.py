"""A backtest's settings, filled in for one panel."""

from dataclasses import dataclass

from jaxstock.config import BacktestConfig
from jaxstock.data.panel import Panel
from jaxstock.data.tradability import open_share
from jaxstock.data.year import bars_per_year
from jaxstock.errors import require


@dataclass(frozen=True)
class Rules:
    """A `BacktestConfig` with nothing left open, and with rates as fractions."""

    strategy: str
    top_k: int
    drop: int
    quantiles: int
    threshold: float
    fill: str
    rebalance: int
    cost: float
    borrow: float
    delist_after: int
    delist_return: float
    bars_per_year: int

    @property
    def long_only(self) -> bool:
        return self.strategy in ("top_k", "top_k_drop")


def check(backtest: BacktestConfig, panel: Panel) -> None:
    """Refuse settings that this panel cannot meet. Defaults always pass."""
    symbols = len(panel.symbols)
    for flag, value in (("top-k", backtest.top_k), ("quantiles", backtest.quantiles)):
        rule = f"at most the number of symbols, {symbols:,}, not {value}"
        require((value or 0) <= symbols, f"backtest.{flag}", rule)
    if backtest.fill == "next_open":
        rule = "close or next_close, because the prices have no opens"
        require(open_share(panel) > 0, "backtest.fill", rule)


def settle(backtest: BacktestConfig, panel: Panel, horizon: int = 1) -> Rules:
    """Fill in what the user left open, from the panel's size, fields and calendar."""
    check(backtest, panel)
    symbols = len(panel.symbols)
    strategy = backtest.strategy or _implied_strategy(backtest)
    usual_k = min(10, symbols) if strategy == "threshold" else min(50, max(1, symbols // 10))
    top_k = backtest.top_k or usual_k
    year = backtest.bars_per_year or bars_per_year(panel)
    return Rules(
        strategy=strategy,
        top_k=top_k,
        drop=min(top_k, backtest.drop or max(1, top_k // 10)),
        quantiles=backtest.quantiles or max(2, min(5, symbols)),
        threshold=0.001 if backtest.threshold is None else backtest.threshold,
        fill=backtest.fill or ("next_open" if open_share(panel) >= 0.9 else "next_close"),
        rebalance=backtest.rebalance or horizon,
        cost=backtest.cost_bps / 1e4,
        borrow=backtest.borrow_bps / 1e4,
        delist_after=backtest.delist_after or max(1, year // 12),
        delist_return=backtest.delist_return,
        bars_per_year=year,
    )


def _implied_strategy(backtest: BacktestConfig) -> str:
    if backtest.threshold is not None:
        return "threshold"
    if backtest.drop:
        return "top_k_drop"
    return "top_k" if backtest.top_k else "long_short"
