"""What a file says of returns is used only where it can be believed."""

import numpy as np
import pandas as pd
import pytest

from jaxstock.data import health, store
from jaxstock.data.readers import read_prices
from jaxstock.errors import JaxstockError

DATES = pd.bdate_range("2021-01-04", periods=60, name="date")
CLOSE = pd.Series(40 * np.exp(np.random.default_rng(0).normal(0, 0.015, 60).cumsum()), DATES).round(
    2
)
RETURNS = CLOSE.pct_change()
SPLIT = CLOSE.where(DATES[50] > DATES, CLOSE / 2)


def read(**columns):
    return read_prices({"A": pd.DataFrame(columns)})


def returns_of(panel):
    return pd.Series(panel.price[:, 0], panel.dates).pct_change()


@pytest.mark.parametrize(
    "columns",
    [
        {"pre_close": CLOSE.shift(), "pct_chg": (100 * RETURNS).round(2), "adj_factor": 3.0},
        {"pre_close": CLOSE.shift() * np.where(DATES[12] > DATES, 1.02, 1)},
        {"factor": np.random.default_rng(1).uniform(1, 2, 60), "TR": 0.5 + CLOSE / 100},
        {"dividend": 1.25},
    ],
)
def test_columns_that_know_no_more_than_the_close_change_nothing(columns):
    panel = read(close=CLOSE, **columns)
    assert "adj_close" not in panel.fields and panel.notes == ()


@pytest.mark.parametrize(
    "other",
    [RETURNS.shift(-1), RETURNS - 0.003, RETURNS.clip(-0.015, 0.015)],
    ids=["next", "excess", "clipped"],
)
def test_a_return_that_is_not_the_bars_own_is_never_used(other):
    panel = read(close=CLOSE, ret=other)
    assert "adj_close" not in panel.fields and "ret disagrees" in panel.notes[0]


@pytest.mark.parametrize("name", ["pre_close", "ret", "pct_chg"])
def test_a_missing_row_is_no_dividend(name):
    stated = {"pre_close": CLOSE.shift(), "ret": RETURNS, "pct_chg": 100 * RETURNS}
    kept = DATES.delete(np.argmax(RETURNS.abs()))
    assert "adj_close" not in read(close=CLOSE[kept], **{name: stated[name][kept]}).fields


def test_a_change_mends_a_split_and_reports_a_smaller_difference():
    change = 100 * RETURNS + (DATES[9] == DATES)
    panel = read(close=SPLIT, pct_chg=change)
    np.testing.assert_allclose(returns_of(panel), RETURNS)
    assert "disagrees" in panel.notes[1] and "A 2021-01-15" in panel.notes[1]
    table = pd.DataFrame({"close": SPLIT, "pct_chg": change})
    named = read_prices(table, columns={"total_return": "pct_chg"})
    np.testing.assert_allclose(returns_of(named), change / 100, atol=1e-12)


@pytest.mark.parametrize(
    "columns",
    [
        {"close": SPLIT, "Daily Total Return (%)": 100 * RETURNS},
        {"close": SPLIT, "ret_1d": RETURNS, "ret_5d": CLOSE.pct_change(5)},
        {"close": SPLIT, "cum_split_adj": CLOSE / SPLIT, "volume_adj_factor": 2.0},
        {"NAV": SPLIT, "price_adjustment_factor": SPLIT / CLOSE},
        {"A(P)": SPLIT, "A(RI)": 3 * CLOSE},
        {"P": SPLIT, "RI": 3 * CLOSE},
    ],
)
def test_names_are_known_by_their_words(columns):
    np.testing.assert_allclose(returns_of(read(**columns)), RETURNS)


def test_an_adjusted_close_that_missed_a_split_is_reported():
    assert "ret disagrees" in read(close=SPLIT, adj_close=SPLIT, ret=RETURNS).notes[0]


def test_an_adjusted_close_is_chained_at_both_ends():
    panel = read(close=CLOSE, adj_close=0.9 * CLOSE[10:40])
    np.testing.assert_allclose(panel["adj_close"][:, 0], 0.9 * CLOSE)
    assert "missing on 30 bars" in panel.notes[0]


@pytest.mark.parametrize(
    "columns", [{"adj_close": 0.9 * CLOSE[:40]}, {"dividend": 0.3 * (DATES[9] == DATES)}]
)
def test_a_split_that_the_file_does_not_speak_for_is_still_reported(columns, tmp_path):
    store.save_panel(read(close=SPLIT, **columns), tmp_path / "a.npz")
    panel = store.open_panel(tmp_path / "a.npz")
    assert "adj_close" in panel.fields
    assert [finding.kind for finding in health.check(panel)] == [health.SPLITS]


def test_a_later_event_rewrites_no_earlier_price():
    table = pd.DataFrame({"close": SPLIT, "adj_factor": CLOSE / SPLIT / 2})
    np.testing.assert_allclose(read_prices(table).price[:50], read_prices(table[:50]).price)


def test_prices_that_pass_through_zero_keep_their_sign():
    close = CLOSE - CLOSE.median() + 0.001
    assert (read(close=close, ret=close.pct_change())["close"] < 0).sum() == (close < 0).sum()


@pytest.mark.parametrize(("written", "loss"), [(-0.3, -0.3), (-1, -1), (-66, 0)])
def test_a_delisting_return_on_the_last_bar(written, loss):
    panel = read(PRC=CLOSE, RET=RETURNS, DLRET=pd.Series({DATES[-1]: written}))
    expected = (1 + RETURNS.iloc[-1]) * (1 + loss) - 1
    assert returns_of(panel).iloc[-1] == pytest.approx(expected, abs=1e-5)
    np.testing.assert_allclose(read_prices(panel.to_frame()).price, panel.price)


def test_a_factor_librarys_file(tmp_path):
    values = 400 * RETURNS.to_numpy()[1:25].reshape(12, 2)
    values[:2, 1], values[-1] = -99.99, (5.5, 12)
    rows = "".join(f"1990{i + 1:02},{a:7.2f},{b:7.2f}\n" for i, (a, b) in enumerate(values))
    text = (
        f"Made from a database, in 2024.\n\n,Food,Gold\n{rows}\n  Annual\n,Food,Gold\n  1990,1,2\n"
    )
    (path := tmp_path / "industries.csv").write_text(text)
    with pytest.raises(JaxstockError, match=r"look like returns.*--data\.returns"):
        read_prices(path)
    with pytest.raises(JaxstockError, match="in percent"):
        read_prices(path, returns="simple")
    closes = read_prices(path, returns="percent").wide()
    assert list(closes.index) == list(pd.date_range("1990", periods=12, freq="ME"))
    assert closes.count().tolist() == [12, 10]
    np.testing.assert_allclose(closes.pct_change().iloc[-1], [0.055, 0.12])


def test_returns_and_prices_are_never_taken_for_each_other():
    three = pd.DataFrame({"A": RETURNS, "B": -RETURNS, "C": 2 * RETURNS})
    for table, flag, cause in [
        (three, None, "look like returns"),
        (1 + three, None, "gross returns"),
        (CLOSE.to_frame("A"), "percent", "look like prices"),
        ((20 * RETURNS).to_frame("ret"), None, "unit that is in doubt"),
    ]:
        with pytest.raises(JaxstockError, match=cause):
            read_prices(table, returns=flag)
    assert read_prices(1 + three / 100).shape == (59, 3)  # Pegged currencies.
    mixed = read(A=CLOSE, B=SPLIT, A_RET=RETURNS)
    assert mixed.symbols == ("A", "B") and "left out: A_RET" in mixed.notes[0]
