"""What a reader must know before trusting a backtest."""

from collections import Counter

import numpy as np

from jaxstock.data.panel import stamp
from jaxstock.errors import listing
from jaxstock.portfolio.backtest import Backtest
from jaxstock.portfolio.optimised import unmet_limits
from jaxstock.portfolio.profit import Profit

# A Sharpe or information ratio after costs that real daily stocks hardly give.
TOO_GOOD = 3.0
# The bars of returns that a risk model needs to be worth much.
SHORT_HISTORY = 60


def backtest_warnings(profit: Profit) -> list[str]:
    backtest = profit.backtest
    rules, panel = backtest.rules, backtest.desk.panel
    warnings = []
    if rules.fill == "close":
        warnings.append("The backtest trades at the very close that the scores were made from.")
    if backtest.returns.min() <= -1:
        warnings.append("The backtest lost all of its equity, and stopped trading there.")
    if profit.clear and profit.ratio > TOO_GOOD and not panel.simulated:
        warnings.append(
            f"A ratio above {TOO_GOOD:g} after costs is rare on real prices. It usually comes from "
            "look-ahead, a universe chosen with hindsight, or trades that cost more than assumed."
        )
    return [
        *warnings,
        *_costs(profit),
        *_delistings(backtest),
        *_benchmark(backtest),
        *_limits(backtest),
    ]


def _costs(profit: Profit) -> list[str]:
    backtest = profit.backtest
    rules = backtest.rules
    if profit.understated:
        yearly = rules.bars_per_year * profit.excess_at(rules.capital).mean()
        return [
            "The flat costs look too low. By their spreads and impact, these trades would cost "
            f"about {profit.bps(profit.bill.at(rules.capital)):,.0f} bps on a capital of "
            f"{rules.capital:,.0f}, not {profit.bps(backtest.costs):,.0f}, for "
            f"{'an excess' if rules.long_only else 'a'} return of {yearly:+.1%} a year. Try "
            "--backtest.costs estimated."
        ]
    if not rules.estimated:
        return []
    liquidity, warnings = backtest.desk.liquidity(max(0, backtest.books.samples.max())), []
    if np.isnan(liquidity.spread[0]):
        warnings.append(
            "No spread can be estimated without some weeks of opens, highs and lows, so each trade "
            f"pays {1e4 * rules.cost:g} bps in its place (--backtest.cost-bps)."
        )
    if np.isnan(liquidity.impact[0]):
        warnings.append("Without volumes, market impact is left out and the capital has no effect.")
    return warnings


def _delistings(backtest: Backtest) -> list[str]:
    rules, events = backtest.rules, backtest.events
    gone = events[events["event"] == "delisted"]
    if gone.empty:
        return []
    names = listing((f"{row.symbol} ({stamp(row.date)})" for row in gone.itertuples()), 4)
    waited = f"{rules.delist_after:,} bar(s) without a price"
    if backtest.desk.panel.members is not None and rules.delist_members_after > rules.delist_after:
        waited += f" ({rules.delist_members_after:,} for a member)"
    if not rules.write_off:
        terms = (
            "As in Qlib, each stays on the books at its last price and uses up a drop. "
            "--backtest.delist-after sells it."
        )
    elif rules.delist_return:
        terms = f"Each was closed at {rules.delist_return:+.0%} on its last price, without a cost."
    else:
        terms = (
            "Each was closed at its last price, without a loss or a cost. A failure pays less: see "
            "--backtest.delist-return."
        )
    return [f"{len(gone):,} holding(s) counted as delisted, after {waited}: {names}. {terms}"]


def _benchmark(backtest: Backtest) -> list[str]:
    closes, returns = backtest.desk.panel.benchmark, backtest.benchmark
    if closes is None or returns is None:
        return []
    skipped = returns.index[
        ~(closes.to_numpy()[backtest.bars][backtest.rules.delay :] > 0) & returns.notna()
    ]
    warnings = []
    if len(skipped):
        warnings.append(
            f"The benchmark {returns.name} has no price on {len(skipped):,} bar(s): "
            f"{listing(map(stamp, skipped), 3)}. Its move is counted on the next bar that has one."
        )
    if outside := returns.isna().sum():
        warnings.append(
            f"The benchmark {returns.name} does not reach {outside:,} of the backtest's "
            f"{len(returns):,} bars. The figures against it leave those out."
        )
    return warnings


def _limits(backtest: Backtest) -> list[str]:
    rules, books, desk = backtest.rules, backtest.books, backtest.desk
    rows = np.flatnonzero(books.samples >= 0)
    if rules.strategy != "optimised" or not len(rows):
        return []
    warnings = []
    if (history := desk.rows[books.samples[rows[0]]]) < SHORT_HISTORY:
        warnings.append(
            f"Only {history:,} bar(s) of returns come before the first trade, so the risk model "
            "starts from typical values. Prices that begin a year before the scores give a better "
            "one."
        )
    unmet = Counter(
        name
        for row in rows
        for name in unmet_limits(desk, books.samples[row], books.aims[row], rules)
    )
    if unmet:
        counts = listing(f"{name} on {count:,}" for name, count in unmet.most_common())
        warnings.append(
            f"The limits could not all hold on some of the {len(rows):,} bars, given the halts and "
            f"what else was limited. These gave way: {counts}."
        )
    return warnings
