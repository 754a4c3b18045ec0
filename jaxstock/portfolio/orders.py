"""From the newest scores and what is held to whole shares to buy and sell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxstock.config import BacktestConfig
from jaxstock.data.features.trailing import carry
from jaxstock.data.panel import Panel, stamp
from jaxstock.errors import JaxstockError, listing, require
from jaxstock.evaluation.cross_section import Grid
from jaxstock.portfolio.costs import Costs
from jaxstock.portfolio.desk import Desk
from jaxstock.portfolio.fills import filled
from jaxstock.portfolio.newest_bar import doubts, share_changes
from jaxstock.portfolio.optimised import unmet_limits
from jaxstock.portfolio.rules import Rules, settle
from jaxstock.portfolio.strategies import strategy

Shares = Float[np.ndarray, " stocks"]
Prices = Float[np.ndarray, " stocks"]


@dataclass(frozen=True, eq=False)
class Orders:
    """What to trade at the next fill. Amounts are in the prices' currency.

    Attributes:
        table: A row for each symbol that is held or traded, sales first: its `symbol`, the signed
            `shares` to trade, its last unadjusted `price`, the shares `held`, and the
            `target_weight` before rounding to lots.
        date: The bar that the scores and the prices are from.
        equity: The cash plus the holdings, before trading.
        cash: What is left after the trades and their cost, at these prices.
        cost: The expected cost of the trades.
        notes: What to look at before sending them.
    """

    table: pd.DataFrame
    date: pd.Timestamp
    equity: float
    cash: float
    cost: float
    notes: tuple[str, ...]
    rules: Rules


def plan_orders(
    panel: Panel,
    rows: Int[np.ndarray, " samples"],
    scores: Grid,
    config: BacktestConfig,
    holdings: pd.DataFrame | None = None,
    cash: float | None = None,
    *,
    horizon: int = 1,
    entry: str = "close",
    force: bool = False,
    today: pd.Timestamp | None = None,
) -> Orders:
    """The backtest's own step on the last of `rows`, in lots.

    Args:
        scores: One row for each of `rows`. The earlier ones are learnt from, as in the backtest.
        holdings: Columns `symbol` and `shares`, which are negative for a short position.
        cash: By default the backtest's capital, or with holdings, none.
        force: Go on, with a note, where the newest bar is in doubt.
        today: The date against which that bar's age is checked, if at all.
    """
    rules = settle(config, panel, horizon, entry, rows)
    desk, sample = Desk.of(panel, rows, scores, rules, rows[-1]), len(rows) - 1
    panel, market = desk.panel, desk.market
    held, strangers, notes = _match(holdings, panel)
    if cash is None:
        cash = rules.capital if holdings is None else 0.0
        notes.append(f"The cash is taken to be {cash:,.0f}. Give yours with --cash.")
    require(bool(np.isfinite(cash)), "cash", f"an amount, not {cash}")
    prices = carry(np.where(np.isfinite(panel.price), panel["close"], np.nan))[-1]
    worth = np.where(market.delisted[-1], 0.0, np.nan_to_num(prices))
    equity = float(cash + held @ worth)
    if equity <= 0:
        raise JaxstockError(
            f"There is nothing to invest: the cash and the holdings with a price come to "
            f"{equity:,.2f}. Give the account's cash with --cash, and its shares with --holdings."
        )
    if not np.isfinite(desk.usable(scores)[-1]).any():
        raise JaxstockError(
            f"No symbol that can be traded has a score on {stamp(panel.dates[-1])}. Check that "
            "bar's prices and volumes, and that the universe reaches it."
        )

    weights, costs = held * worth / equity, desk.costs(sample, equity)
    wanted = strategy(desk, scores, rules)(sample, weights, equity)
    target = filled(wanted, weights, ~market.halted[-1], costs, rules)
    target = np.where(np.isnan(target), weights, target)
    shares = _in_lots(target, weights, held, worth / equity, rules)
    if rules.long_only:
        shares = _within_cash(shares, target - weights, worth / equity, cash / equity, costs, rules)
    cost = float(costs.of(shares * worth / equity).sum() * equity)

    shown = (held != 0) | (shares != 0)
    if (found := doubts(panel, shown, today)) and not force:
        raise JaxstockError(f"{' '.join(found)} Mend the prices, or pass --force to go on.")
    notes = [*found, *notes, *share_changes(panel, held != 0), *_stuck(desk, held != 0)]
    notes += _cautions(desk, target, shown)
    columns = {"shares": shares, "price": prices, "held": held, "target_weight": target}
    table = pd.DataFrame({"symbol": panel.symbols} | columns)[shown]
    table = _with_strangers(
        table.iloc[np.argsort((shares * worth)[shown], kind="stable")], strangers
    )
    left = float(cash - shares @ worth - cost)
    return Orders(table, panel.dates[-1], equity, left, cost, tuple(notes), rules)


def _match(holdings: pd.DataFrame | None, panel: Panel) -> tuple[Shares, pd.Series, list[str]]:
    """The shares of each of the panel's symbols, those of other symbols, and notes on both."""
    if holdings is None:
        holdings = pd.DataFrame({"symbol": [], "shares": []})
    if missing := {"symbol", "shares"} - set(holdings.columns):
        raise JaxstockError(
            "The holdings need the columns symbol and shares, and lack "
            f"{listing(sorted(missing))}. They have: {listing(holdings.columns)}."
        )
    spelling = {symbol.casefold(): symbol for symbol in panel.symbols}
    spelling |= {symbol: symbol for symbol in panel.symbols}
    given = [str(symbol).strip() for symbol in holdings["symbol"]]
    names = pd.Index([spelling.get(s, spelling.get(s.casefold(), s)) for s in given], dtype=object)
    counts = pd.to_numeric(holdings["shares"], errors="coerce").to_numpy(float)
    if len(bad := names[~np.isfinite(counts)]):
        raise JaxstockError(
            f"The holdings give no number of shares for {listing(bad)}. Fill it in, or remove the "
            "row."
        )
    totals = pd.Series(counts, names).groupby(level=0, sort=False).sum()
    strangers = totals[~totals.index.isin(panel.symbols)]
    notes = []
    if len(repeated := names[names.duplicated()].unique()):
        notes.append(f"Listed more than once in the holdings, and added up: {listing(repeated)}.")
    if len(strangers):
        notes.append(
            f"Held, but not among the prices: {listing(strangers.index)}. They get no order, and "
            f"do not count towards the equity. The prices spell symbols like {panel.symbols[0]}."
        )
    return totals.reindex(panel.symbols, fill_value=0.0).to_numpy(), strangers, notes


def _in_lots(
    target: np.ndarray, weights: np.ndarray, held: Shares, prices: Prices, rules: Rules
) -> Shares:
    """The nearest number of lots, except that a position is closed to its last share."""
    exact = np.divide(target - weights, prices, out=np.zeros(len(held)), where=prices > 0)
    shares = np.round(exact / rules.lot) * rules.lot
    closed = (exact != 0) & ((held + shares) * target <= 0)
    return np.where(closed, -held, shares) + 0.0


def _within_cash(
    shares: Shares, trades: np.ndarray, prices: Prices, cash: float, costs: Costs, rules: Rules
) -> Shares:
    """Take lots off the purchases that are furthest above their aim, until the cash suffices.

    Prices and cash are shares of equity.
    """
    shares = shares.copy()
    while (buys := shares >= rules.lot).any():
        values = shares * prices
        if (lack := values.sum() + costs.of(values).sum() - cash) <= 1e-12:
            break
        stock = np.where(buys, values - trades, -np.inf).argmax()
        lots = np.ceil(lack / buys.sum() / (rules.lot * prices[stock]))
        shares[stock] -= min(lots, shares[stock] // rules.lot) * rules.lot
    return shares


def _stuck(desk: Desk, held: Bool[np.ndarray, " stocks"]) -> list[str]:
    symbols, market = np.array(desk.panel.symbols), desk.market
    written_off = market.delisted[-1] | (market.marks[-1] == 0) & market.halted[-1]
    kinds = {
        "Held, but halted on the newest bar: {}. They get no order, and keep their last price.": (
            market.halted[-1] & ~written_off
        ),
        "Held, but without a price for so long that they seem delisted: {}. They get no order, and "
        "do not count towards the equity.": written_off,
        "Held, but no longer in the universe: {}.": ~desk.panel.in_universe[-1] & ~written_off,
    }
    return [
        text.format(listing(symbols[held & kind]))
        for text, kind in kinds.items()
        if (held & kind).any()
    ]


def _cautions(desk: Desk, target: np.ndarray, shown: Bool[np.ndarray, " stocks"]) -> list[str]:
    rules, notes = desk.rules, []
    if (lost := np.abs(target[~shown]).sum()) > 0.02:
        notes.append(
            f"Positions worth {lost:.0%} of equity are left out, since each is too small for a lot "
            f"of {rules.lot:,} share(s). The account is small for this strategy."
        )
    if rules.rebalance > 1:
        notes.append(f"The backtest trades only every {rules.rebalance} bars. Order as seldom.")
    # Paying the costs leaves a little less invested than was aimed at.
    if rules.strategy == "optimised" and (
        unmet := unmet_limits(desk, len(desk.rows) - 1, target, rules, slack=0.01)
    ):
        notes.append(f"These limits cannot be met by this bar's trades: {listing(unmet)}.")
    return notes


def _with_strangers(table: pd.DataFrame, strangers: pd.Series) -> pd.DataFrame:
    """Add the holdings that have no prices. Counts become integers, unless one is fractional."""
    if len(strangers):
        others = {"symbol": list(strangers.index), "shares": 0.0, "held": strangers.to_numpy()}
        table = pd.concat([table, pd.DataFrame(others)])
    whole = {name: "int64" for name in ("shares", "held") if (table[name] % 1 == 0).all()}
    return table.astype(whole).reset_index(drop=True)
