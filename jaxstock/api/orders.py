"""`jaxstock.orders`: from a run, the newest prices and what is held, to shares to buy and sell."""

import dataclasses
import os
from typing import Any

import numpy as np
import pandas as pd

from jaxstock import memory
from jaxstock.api import predict
from jaxstock.api.run import Run, load, with_own_code
from jaxstock.config import BacktestConfig, Resolved
from jaxstock.config.fields import fill
from jaxstock.data import readers
from jaxstock.data.features.trailing import carry
from jaxstock.data.panel import Panel, stamp
from jaxstock.data.readers import placing
from jaxstock.errors import JaxstockError
from jaxstock.evaluation.significance import LEVEL
from jaxstock.pipeline.score_table import arrays_of
from jaxstock.pipeline.settings import REMEMBERING, resolve
from jaxstock.portfolio import rules
from jaxstock.portfolio.orders import Orders, plan_orders
from jaxstock.progress import stage

# Prices that ended longer ago than this are a piece of history, and no feed that missed an update.
_HISTORY = pd.Timedelta(days=120)
# About a quarter of a year of daily bars.
_STALE_BARS = 60


def orders(
    run: Run | str | os.PathLike[str],
    holdings: Any = None,
    *,
    cash: float | None = None,
    prices: Any = None,
    date: Any = None,
    force: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Work out the shares to buy and sell after the newest bar, by the run's strategy.

    Args:
        run: A run, or its folder.
        holdings: A file, frame or mapping of `symbol` and `shares`; a short position is negative.
        cash: The account's cash. By default it is zero if there are holdings, and otherwise the
            backtest's capital.
        prices: Anything that `read_prices` takes. By default the run's own source, read anew.
        date: Make the orders of this earlier bar, seeing none after it.
        force: Go on, with a note, although the newest bar is stale or suspect.
        reading: Options for reading the prices, such as `universe`.

    Returns:
        `symbol`, the signed `shares` to trade, the last unadjusted `price`, the shares `held` and
        the `target_weight`. Its `attrs` hold `as_of`, `equity`, the `cash` left, the expected
        `cost`, and `notes`.
    """
    opened = run if isinstance(run, Run) else load(run)
    found = plan(opened, holdings, cash, prices, date, force, reading)
    table = found.table.copy()
    amounts = {"equity": found.equity, "cash": found.cash, "cost": found.cost}
    table.attrs = {"as_of": stamp(found.date), "notes": list(found.notes)} | amounts
    return table


@memory.explained()
@stage("Making the orders", minor=True)
def plan(
    run: Run,
    holdings: Any,
    cash: float | None,
    prices: Any,
    date: Any,
    force: bool,
    reading: dict[str, Any],
) -> Orders:
    config = resolve(with_own_code(run))
    held = None if holdings is None else readers.read_holdings(holdings)
    panel, notes = predict.prices_for(run, prices, reading)
    panel, fitted = predict.as_of(panel, date), run.folds[-1].preparation
    if panel.origin == "returns":
        raise JaxstockError("Orders need the prices of shares, and this data has returns alone.")
    if not (panel.groups or fitted.clustered):
        panel = dataclasses.replace(panel, groups=fitted.groups)
    if held is not None:
        notes += held.attrs["notes"]
        spelling = placing.known_names(panel, list(held["symbol"]))
        held = held.assign(
            symbol=[placing.current(panel, spelling.get(s, s)) for s in held["symbol"]]
        )

    backtest = _rules(run, config)
    table, about = _scores(run, config, panel, backtest)
    if "factor" in panel.fields and "adj_close" not in panel.fields:
        if panel.origin == "qlib":
            panel = _unadjusted(panel)
        else:
            notes.append(
                "The prices have a column named factor. If they are adjusted by it, as Qlib's are, "
                "these numbers of shares are wrong: give the Qlib folder itself."
            )
    rows = np.flatnonzero(panel.dates.isin(table["date"]))
    today, newest = pd.Timestamp.now(), panel.dates[-1]
    past = date is not None or today - newest > _HISTORY
    found = plan_orders(
        panel,
        rows,
        arrays_of(table, panel, rows, {})["score"],
        backtest,
        held,
        cash,
        horizon=config.data.horizon,
        entry=config.data.entry,
        force=force,
        today=None if past or panel.simulated else today,
    )
    notes += [f"These are the orders of a past bar, {stamp(newest)}. Do not send them."] * past
    stale = (panel.dates > about["learnt_until"]).sum() > _STALE_BARS
    advice = " Run jaxstock update to train it on newer bars." * bool(stale)
    notes += [f"The model last learnt from bars up to {about['learnt_until']}.{advice}"]
    notes += ["In its test period this run made no clear profit after costs; see its report."] * (
        not _was_profitable(run)
    )
    said = dict.fromkeys((*notes, *found.notes, *about["notes"], *about["health"]))
    return dataclasses.replace(found, notes=tuple(said))


def _was_profitable(run: Run) -> bool:
    """Whether the test period's return, above any benchmark's, was clearly above zero."""
    found = run.metrics["test"]["model"]
    if "excess_return_p" in found:
        return found["excess_return_p"] < LEVEL and found["excess_return"] > 0
    return found.get("return_p", 1) < LEVEL and found["sharpe"] > 0


def _unadjusted(panel: Panel) -> Panel:
    """A Qlib folder's prices are those of the exchange times its `factor`."""
    factor = np.nan_to_num(carry(np.where(panel["factor"] > 0, panel["factor"], np.nan)), nan=1)
    powers = {"open": -1, "high": -1, "low": -1, "close": -1, "volume": 1}
    raw = {name: values * factor ** powers.get(name, 0) for name, values in panel.fields.items()}
    return dataclasses.replace(panel, fields=raw | {"adj_close": panel["close"]})


def _rules(run: Run, config: Resolved) -> BacktestConfig:
    """Those that the test period was traded by."""
    strategy = {"strategy": rules.strategy_of(config.backtest, config.task)}
    return fill(config.backtest, strategy | run.provenance.get("chosen", {}))


def _scores(
    run: Run, config: Resolved, panel: Panel, backtest: BacktestConfig
) -> tuple[pd.DataFrame, dict[Any, Any]]:
    """The newest bar's scores, after any earlier ones that the strategy learns from; and notes."""
    newest, stored = panel.dates[-1], run.predictions
    if config.task == "forecast":
        found = predict.score_from(run, config, panel, newest)
        ahead = min(
            rules.settle(backtest, panel, config.data.horizon).rebalance, config.data.horizon
        )
        table = found[found["horizon"] == ahead]
        last = pd.Series(panel.price[-1], panel.symbols)
        returns = table["score"] / last[table["symbol"]].to_numpy() - 1
        return table[["date", "symbol"]].assign(score=returns), found.attrs
    # The stored scores, since a model that was refitted has seen the bars of validation.
    remembers = backtest.strategy in REMEMBERING
    earlier = stored[stored["date"].isin(panel.dates[:-1]) & remembers]
    start = panel.dates[panel.dates > earlier["date"].max()][0] if len(earlier) else newest
    found = predict.score_from(run, config, panel, start)
    columns = ["date", "symbol", "score"]
    return pd.concat([earlier[columns], found[columns]]), found.attrs
