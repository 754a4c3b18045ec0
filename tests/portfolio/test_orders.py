import dataclasses

import numpy as np
import pandas as pd
import pytest

from jaxstock.config import BacktestConfig
from jaxstock.errors import JaxstockError
from jaxstock.portfolio.orders import plan_orders
from jaxstock.report import orders as report
from jaxstock.report.terminal import show
from tests.evaluation.markets import panel_of
from tests.portfolio.markets import quoted_market, traded, with_index

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
CLOSE = [[10, 20, 40, 5], [10.5, 21, 41, 5.1], [10, 20, 40, 5]]


def orders(held=None, cash=10_000, close=CLOSE, fields=None, config=None, **options):
    """The top two are S00 and S01."""
    panel = panel_of(close, **(fields or {}))
    holdings = held and pd.DataFrame(held, columns=["symbol", "shares"])
    config = BacktestConfig(**{"top_k": 2, "cost_bps": 0} | (config or {}))
    scores = np.array([[4.0, 3, 2, 1]])
    return plan_orders(panel, np.array([len(close) - 1]), scores, config, holdings, cash, **options)


def shares(found):
    return dict(zip(found.table["symbol"], found.table["shares"], strict=True))


@pytest.mark.parametrize(
    "fields",
    [
        {"strategy": "optimised", "long_only": False, "costs": "estimated"},
        {"strategy": "optimised", "fill": "next_close", "costs": "estimated", "limit": 0.9},
        *(
            {"strategy": name, "fill": "close"}
            for name in ("long_short", "top_k", "top_k_drop", "topk_dropout", "threshold")
        ),
    ],
)
def test_twenty_bars_of_orders_give_the_backtests_holdings(fields):
    panel, scores = quoted_market(bars=321, stocks=30, signal=0.1)
    panel, fields = with_index(panel), fields | {"capital": 1e7, "borrow_bps": 0}
    backtest = traded(panel, scores, test=300, valid=285, **fields)
    config = BacktestConfig(**fields, **backtest.chosen)
    held, cash = pd.Series(0, list(panel.symbols)), 1e7
    for row, bar in enumerate(range(300, 320), backtest.rules.delay):
        rows = np.setdiff1d(np.arange(285, bar + 1), [299])
        holdings = held.rename_axis("symbol").rename("shares").reset_index()
        found = plan_orders(
            panel.take(slice(3, bar + 1)), rows - 3, scores[rows], config, holdings, cash
        )
        order = found.table.set_index("symbol")["shares"].reindex(held.index, fill_value=0)
        fill = {"close": panel["close"][bar], "next_close": panel["close"][bar + 1]}
        prices = fill.get(backtest.rules.fill, panel["open"][bar + 1])
        held, cash = held + order, cash - order @ prices - found.cost
        if row < len(backtest.books.shares):
            missed = (held - 1e7 * backtest.books.shares[row]) * prices / 1e7
            assert missed.abs().max() < 2e-3
    assert (held != 0).sum() >= 3


def test_orders_are_lots_at_unadjusted_prices_within_the_cash():
    adjusted = {"adj_close": np.array(CLOSE) / 7}
    found = orders([("S02", 130)], 14_800, fields=adjusted, config={"lot": 100, "cost_bps": 10})
    # 20,000 buys 1,000 and 500 shares, but then nothing is left for the costs.
    assert list(found.table) == ["symbol", "shares", "price", "held", "target_weight"]
    assert found.table.to_numpy().tolist() == [
        ["S02", -130, 40, 130, 0],
        ["S00", 900, 10, 0, 0.5],
        ["S01", 500, 20, 0, 0.5],
    ]
    assert (found.equity, found.cost, found.cash) == pytest.approx((20_000, 24.2, 975.8))


def test_unknown_halted_and_repeated_holdings_are_reported():
    held = [("s03", 100), ("S03", 100), ("ZZZ", 7), ("S02", 25)]
    found = orders(held, 0, close=[*CLOSE[:2], [10, 20, NAN, 5]], config={"delist_after": 5})
    assert shares(found) == {"S03": -200, "S02": 0, "S00": 50, "S01": 25, "ZZZ": 0}
    for expected in ("added up: S03", "not among the prices: ZZZ", "halted on the newest bar: S02"):
        assert expected in " ".join(found.notes)


def test_a_delisted_holding_is_not_spent():
    found = orders(
        [("S02", 1000)],
        close=[CLOSE[0], [11, 21, NAN, 6], [10, 20, NAN, 5]],
        config={"delist_after": 2},
    )
    assert (found.equity, shares(found)["S02"]) == (10_000, 0)
    assert "seem delisted: S02" in found.notes[0]


@pytest.mark.parametrize(
    ("last", "options", "message"),
    [
        ([5.2, 20, 40, 5], {}, r"likely split or a bad price: S00 \(-50%\)"),
        ([10, NAN, NAN, NAN], {}, "prices for 1 symbols, against 4"),
        (CLOSE[1], {}, "repeats the last price of 100%"),
        (CLOSE[2], {"today": pd.Timestamp("2021-02-01")}, "2021-01-06, is 26 days old"),
    ],
)
def test_a_suspect_bar_stops_the_orders_unless_forced(last, options, message):
    with pytest.raises(JaxstockError, match=f"{message}.*--force"):
        orders(close=[*CLOSE[:2], last], **options)
    assert "The newest bar" in orders(close=[*CLOSE[:2], last], force=True, **options).notes[0]


def test_an_adjusted_split_is_a_note_and_a_jump_elsewhere_is_nothing():
    close = [*CLOSE[:2], [5, 20, 80, 5]]
    adjusted = {"adj_close": [*CLOSE[:2], [10, 20, 80, 5]]}
    (note,) = orders([("S00", 10)], close=close, fields=adjusted).notes
    assert "Split or paid out on the newest bar: S00" in note


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cash": 0}, "nothing to invest"),
        ({"cash": NAN}, "--cash must be an amount"),
        ({"held": [("S00", "ten")]}, "no number of shares for S00"),
    ],
)
def test_an_account_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(JaxstockError, match=message):
        orders(**arguments)


def test_an_account_too_small_for_a_lot_is_told():
    found = orders(cash=100, config={"lot": 100})
    assert found.table.empty and found.cash == 100
    assert "too small for a lot" in found.notes[0]


def test_the_terminal_shows_the_orders_and_the_cash(capsys):
    found = orders([("S02", 100)])
    show(report.sections(dataclasses.replace(found, notes=("Mind this.",))))
    text = " ".join(capsys.readouterr().out.split())
    assert "sell 1 symbol(s) for 4,000 and buy 2 symbol(s) for 14,000" in text
    assert "S02 -100 40.00 100 0.00%" in text
    assert "Warning: Mind this." in text
