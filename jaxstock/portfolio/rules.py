"""A backtest's settings, filled in for one panel."""

from dataclasses import dataclass
from math import inf

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxstock.config import BacktestConfig
from jaxstock.data.panel import Panel
from jaxstock.data.tradability import open_share
from jaxstock.data.year import bars_per_year
from jaxstock.errors import JaxstockError, require

LONG_ONLY = ("top_k", "top_k_drop", "topk_dropout")

# The strategies that read each setting that not all of them do.
READERS = {
    "top_k": (*LONG_ONLY, "threshold"),
    "drop": ("top_k_drop", "topk_dropout"),
    "threshold": ("threshold",),
} | dict.fromkeys(
    (
        *("long_only", "risk_aversion", "trade_aversion", "holding_bars", "leverage"),
        *("max_weight", "max_group", "max_turnover", "max_volume"),
    ),
    ("optimised",),
)


@dataclass(frozen=True)
class Rules:
    """A `BacktestConfig` with nothing left open, and with rates as fractions.

    Attributes:
        between_trades: `rebalance`, or the usual bars from one score to the next if that is more.
        buy: The flat cost of a purchase.
        fees: What a purchase and a sale pay on top of estimated costs.
        cost: What stands in for half of a spread that cannot be estimated.
        delist_members_after: `delist_after` for a symbol that the universe still lists, which is
            more likely suspended than gone.
        write_off: Whether a delisted holding frees its capital. Under Qlib's rule it never does.
        max_weight: None leaves it, like `risk_aversion`, to follow each bar's number of symbols.
    """

    strategy: str
    top_k: int
    drop: int
    quantiles: int
    threshold: float
    fill: str
    rebalance: int
    between_trades: int
    buy: float
    sell: float
    fees: tuple[float, float]
    cost: float
    estimated: bool
    capital: float
    borrow: float
    limit: float | None
    delist_after: int
    delist_members_after: int
    delist_return: float
    write_off: bool
    bars_per_year: int
    bar_size: pd.Timedelta
    lot: int
    long_only: bool
    risk_aversion: float | None
    trade_aversion: float
    holding_bars: int
    max_weight: float | None
    max_group: float
    leverage: float
    max_turnover: float
    max_volume: float

    @property
    def delay(self) -> int:
        """Bars from a score to the first bar whose return it earns."""
        return 1 + (self.fill == "next_close")


def check(backtest: BacktestConfig, panel: Panel) -> None:
    """Refuse settings that this panel cannot meet. Defaults always pass."""
    symbols = len(panel.symbols)
    for flag, value in (("top-k", backtest.top_k), ("quantiles", backtest.quantiles)):
        rule = f"at most the number of symbols, {symbols:,}, not {value}"
        require((value or 0) <= symbols, f"backtest.{flag}", rule)
    if backtest.fill == "next_open":
        rule = "close or next_close, because the prices have no opens"
        require(open_share(panel) > 0, "backtest.fill", rule)
    if backtest.strategy == "optimised":
        _check_limits(backtest, panel)


def ignored(backtest: BacktestConfig, task: str = "rank") -> list[str]:
    """A warning for each setting that is given and has no effect."""
    if task == "direction":
        default = vars(BacktestConfig())
        return [
            f"{_flag(name)} has no effect, because the direction task has no backtest."
            for name, value in vars(backtest).items()
            if value != default[name] and name not in ("bars_per_year", "benchmark", "limit")
        ]
    strategy = strategy_of(backtest, task)
    warnings = [
        f"{_flag(name)} has no effect on the strategy {strategy}. It is for {', '.join(readers)}."
        for name, readers in READERS.items()
        if getattr(backtest, name) is not None and strategy not in readers
    ]
    if backtest.borrow_bps != BacktestConfig.borrow_bps and (
        strategy in LONG_ONLY or (strategy == "optimised" and backtest.long_only)
    ):
        warnings.append("--backtest.borrow-bps has no effect, because nothing is sold short.")
    if backtest.cost_bps != BacktestConfig.cost_bps:
        if backtest.costs == "estimated":
            warnings.append(
                "With estimated costs, --backtest.cost-bps is used only where no spread can be "
                "estimated. For a flat rate, add --backtest.costs flat."
            )
        elif None not in (backtest.buy_bps, backtest.sell_bps):
            warnings.append(
                "--backtest.cost-bps has no effect beside --backtest.buy-bps and "
                "--backtest.sell-bps."
            )
    return warnings


def strategy_of(backtest: BacktestConfig, task: str = "rank") -> str:
    """The strategy that is named, or else the one that the other settings imply."""
    if backtest.strategy:
        return backtest.strategy
    if backtest.threshold is not None:
        return "threshold"
    if task == "forecast" and not (backtest.drop or backtest.quantiles):
        return "threshold"
    if backtest.drop:
        return "top_k_drop"
    return "top_k" if backtest.top_k else "long_short"


def settle(
    backtest: BacktestConfig,
    panel: Panel,
    horizon: int = 1,
    entry: str = "close",
    rows: Int[np.ndarray, " samples"] | None = None,
) -> Rules:
    """Fill in what the user left open, from the panel and the bars that have scores."""
    check(backtest, panel)
    symbols, strategy = _ranked(panel), strategy_of(backtest)
    usual_k = min(10, symbols) if strategy == "threshold" else min(50, max(1, symbols // 10))
    top_k = backtest.top_k or usual_k
    year = backtest.bars_per_year or bars_per_year(panel)
    estimated = backtest.costs == "estimated"
    optimised = strategy == "optimised"
    long_only = _long_only(backtest, panel) if optimised else strategy in LONG_ONLY
    rebalance = backtest.rebalance or (1 if optimised else horizon)
    spacing = 1 if rows is None or len(rows) < 2 else int(np.median(np.diff(rows)))
    return Rules(
        strategy=strategy,
        top_k=top_k,
        drop=min(top_k, backtest.drop or max(1, top_k // 10)),
        quantiles=backtest.quantiles or max(2, min(5, symbols)),
        threshold=_given(backtest.threshold, 0.001),
        fill=backtest.fill or _usual_fill(panel, entry),
        rebalance=rebalance,
        between_trades=max(rebalance, spacing),
        buy=_given(backtest.buy_bps, backtest.cost_bps) / 1e4,
        sell=_given(backtest.sell_bps, backtest.cost_bps) / 1e4,
        fees=((backtest.buy_bps or 0) / 1e4, (backtest.sell_bps or 0) / 1e4),
        cost=backtest.cost_bps / 1e4,
        estimated=estimated,
        capital=backtest.capital or 1e6,
        borrow=backtest.borrow_bps / 1e4,
        limit=backtest.limit,
        delist_after=backtest.delist_after or max(1, year // 12),
        delist_members_after=backtest.delist_after or year,
        delist_return=backtest.delist_return,
        write_off=strategy != "topk_dropout"
        or bool(backtest.delist_after or backtest.delist_return),
        bars_per_year=year,
        bar_size=panel.bar_size,
        lot=backtest.lot or 1,
        long_only=long_only,
        risk_aversion=backtest.risk_aversion,
        trade_aversion=_given(backtest.trade_aversion, 1.0),
        holding_bars=backtest.holding_bars or max(3, rebalance, spacing),
        max_weight=backtest.max_weight,
        max_group=backtest.max_group or inf,
        leverage=backtest.leverage or 1.0,
        max_turnover=backtest.max_turnover or inf,
        max_volume=backtest.max_volume or (0.1 if estimated else inf),
    )


def _usual_fill(panel: Panel, entry: str) -> str:
    opens = open_share(panel)
    if entry == "next_close" or (entry == "next_open" and opens > 0):
        return entry
    if opens >= 0.9:
        return "next_open"
    # Nobody waits a month to trade, so the same close is nearer to the real fill than the next.
    return "close" if panel.bar_size >= pd.Timedelta(days=28) else "next_close"


def _check_limits(backtest: BacktestConfig, panel: Panel) -> None:
    """Name the limits of the optimised strategy that can never hold."""
    if backtest.max_volume and not ("volume" in panel.fields and (panel["volume"] > 0).any()):
        raise JaxstockError("--backtest.max-volume needs volumes, and the prices have none.")
    if backtest.max_group and not panel.groups:
        raise JaxstockError("--backtest.max-group needs groups. Give them with --data.groups.")
    if not _long_only(backtest, panel):
        return
    invested = backtest.leverage or 1.0
    require(invested <= 1, "backtest.leverage", "at most 1 for a long-only portfolio")
    weight, group = backtest.max_weight or inf, backtest.max_group or inf
    firsts = [next(iter(panel.groups.get(symbol, ())), None) for symbol in panel.symbols]
    by_group = sum(min(group if name else inf, weight * firsts.count(name)) for name in set(firsts))
    if (most := min(weight * _ranked(panel), by_group)) < invested - 1e-9:
        names = ["max_weight"] * (weight < inf) + ["max_group"] * (by_group < weight * len(firsts))
        limits = " and ".join(f"{_flag(name)} {getattr(backtest, name):g}" for name in names)
        raise JaxstockError(
            f"These limits cannot all hold: with {limits}, {_ranked(panel):,} symbols take at most "
            f"{most:.1%} of equity, but a long-only portfolio invests {invested:.0%}. Raise a "
            "limit, or lower --backtest.leverage to keep the rest in cash."
        )


def _long_only(backtest: BacktestConfig, panel: Panel) -> bool:
    return panel.benchmark is not None if backtest.long_only is None else backtest.long_only


def _ranked(panel: Panel) -> int:
    """The most symbols that are in the universe at once."""
    return len(panel.symbols) if panel.members is None else int(panel.members.sum(axis=1).max())


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _flag(name: str) -> str:
    return "--backtest." + name.replace("_", "-")
