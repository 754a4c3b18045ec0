import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock import JaxstockError
from jaxstock.cli.main import main
from tests.markets import FEATURES, market

PANEL = market(stocks=20, bars=320)
SETTINGS = {"quiet": True, "data.features": FEATURES}
CAPITAL = 1e9
NOW = pd.Timestamp("2024-05-15 09:00")


@pytest.mark.parametrize(
    "rules",
    [
        {"strategy": "optimised", "long_only": True},
        {"strategy": "optimised"},
        {"strategy": "topk_dropout", "top_k": 5, "drop": 1},
        {"strategy": "long_short"},
    ],
    ids=lambda rules: "-".join(map(str, rules.values())),
)
def test_orders_fed_back_as_holdings_follow_the_backtest(rules):
    run = jaxstock.fit(PANEL, "ridge", backtest=rules | {"fill": "close"}, **SETTINGS)
    weights = run.holdings.query("split == 'test'").pivot(
        index="date", columns="symbol", values="weight"
    )
    held, cash = None, CAPITAL
    for date, expected in weights.fillna(0).head(20).iterrows():
        table = run.orders(held, cash=cash, prices=PANEL, date=date)
        held = table.assign(shares=table["shares"] + table["held"])[["symbol", "shares"]]
        cash, values = (
            table.attrs["cash"],
            (held["shares"] * table["price"]).set_axis(table["symbol"]),
        )
        found = values / (cash + values.sum())
        assert found.sub(expected, fill_value=0).abs().max() < 2e-3


def ending(days_ago):
    dates = pd.date_range(end=NOW.normalize() - pd.Timedelta(days=days_ago), periods=320)
    return dataclasses.replace(PANEL, dates=dates, simulated=False)


def test_a_feed_that_missed_its_updates_stops_and_old_history_is_named_as_such(monkeypatch):
    monkeypatch.setattr(pd.Timestamp, "now", lambda: NOW)
    fresh, stale, old = (jaxstock.fit(ending(n), "ridge", **SETTINGS) for n in (1, 20, 900))
    assert "past bar" not in " ".join(fresh.orders().attrs["notes"])
    assert "past bar" in " ".join(old.orders().attrs["notes"])
    with pytest.raises(JaxstockError, match=r"20 days old.*--force"):
        stale.orders()
    assert "20 days old" in " ".join(stale.orders(force=True).attrs["notes"])


def test_the_command_writes_whole_lots_and_reports_odd_holdings(tmp_path, capsys):
    jaxstock.fit(PANEL, "ridge", backtest={"top_k": 4, "lot": 10}, out=tmp_path / "run", **SETTINGS)
    first = PANEL.symbols[0]
    (held := tmp_path / "held.csv").write_text(f"Ticker;Quantity\n{first};10\n{first};20\nZZZ;5\n")
    words = [
        "orders",
        tmp_path / "run",
        "--holdings",
        held,
        "--cash",
        "50000",
        "--out",
        tmp_path / "o.csv",
    ]
    assert main(list(map(str, words))) == 0
    table, said = pd.read_csv(tmp_path / "o.csv", index_col="symbol"), capsys.readouterr().out
    assert list(table) == ["shares", "price", "held", "target_weight"]
    assert (table["shares"] % 10 == 0).all() and list(table["held"][[first, "ZZZ"]]) == [30, 5]
    assert 0 < (table["shares"] * table["price"]).sum() <= 50000 and "ZZZ" in said
    assert main(["orders", str(tmp_path / "run")]) == 0
    assert "next open: buy 4 symbol(s) for" in capsys.readouterr().out


def test_a_forecast_run_gives_orders_too():
    futures = jaxstock.simulate_futures(pairs=2, days=2)
    run = jaxstock.fit(futures, "autoregression", backtest={"threshold": 1e-9}, quiet=True)
    last = pd.Series(futures.price[-1], futures.symbols)
    moves = run.predict().groupby("symbol")["score"].last() - last
    table = run.orders().set_index("symbol")
    assert len(table) and (np.sign(table["shares"]) == np.sign(moves[table.index])).all()


def test_a_qlib_folders_orders_are_at_the_exchanges_prices(tmp_path):
    (tmp_path / "calendars").mkdir()
    (tmp_path / "calendars/day.txt").write_text("\n".join(PANEL.dates.astype(str)))
    for symbol, closes in PANEL.wide().items():
        (folder := tmp_path / "features" / symbol).mkdir(parents=True)
        for name, values in {"close": closes / 40, "factor": 0 * closes + 1 / 40}.items():
            np.append(0, values).astype("<f4").tofile(folder / f"{name}.day.bin")
    settings = {"data.features": "return_1", "backtest.top_k": 2, "quiet": True}
    run = jaxstock.fit(tmp_path, "ridge", **settings)
    table = run.orders(cash=1e6)
    assert run.orders(cash=1e6, prices=jaxstock.read_prices(tmp_path)).equals(table)
    np.testing.assert_allclose(table["price"], PANEL.wide().iloc[-1][table["symbol"]], rtol=1e-5)
    assert (table["shares"] * table["price"]).sum() == pytest.approx(1e6, rel=0.01)


def test_returns_give_no_orders_even_from_the_run_folder_alone(tmp_path):
    returns, settings = PANEL.wide().pct_change(fill_method=None), {"features": "return_1"}
    jaxstock.fit(returns, "ridge", data=settings | {"returns": "simple"}, out=tmp_path, quiet=True)
    with pytest.raises(JaxstockError, match="returns alone"):
        jaxstock.orders(tmp_path)


def test_the_notes_warn_of_an_old_model_and_of_no_clear_profit():
    run = jaxstock.fit(PANEL, "ridge", split={"bars": (150, 50, 70)}, **SETTINGS)
    assert "jaxstock update" in " ".join(run.orders().attrs["notes"])
    earlier = run.orders(prices=PANEL, date=PANEL.dates[-30])
    assert "jaxstock update" not in " ".join(earlier.attrs["notes"])
    for figures, warned in (
        ({"return_p": 0.01, "sharpe": 2}, False),
        ({"return_p": 0.01, "sharpe": -2}, True),
        ({"return_p": 0.3, "sharpe": 2}, True),
        ({"return_p": 0.01, "sharpe": 2, "excess_return_p": 0.3, "excess_return": 0.1}, True),
        ({"return_p": 0.3, "sharpe": 1, "excess_return_p": 0.01, "excess_return": 0.1}, False),
    ):
        notes = dataclasses.replace(run, metrics={"test": {"model": figures}}).orders().attrs
        assert ("no clear profit" in " ".join(notes["notes"])) == warned
