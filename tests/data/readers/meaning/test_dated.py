"""Other dated data holds from its date, and never earlier."""

import os

import numpy as np
import pandas as pd
import pytest

from jaxstock.data.readers import read_prices, with_extra
from jaxstock.errors import JaxstockError

ROUNDS = int(os.environ.get("JAXSTOCK_PROPERTY_ROUNDS", "1"))
DATES = pd.bdate_range("2021-01-04", periods=90, name="date")
CLOSES = pd.DataFrame(np.arange(270).reshape(90, 3) + 100.5, DATES, ["AAA", "BBB", "CCC"])
PANEL = read_prices(CLOSES)


def reports(random):
    days = pd.date_range("2020-12-01", "2021-05-31")
    rows = [(day, s, random.normal()) for s in CLOSES for day in random.choice(days, 5, False)]
    return pd.DataFrame(rows, columns=["date", "symbol", "roe"]).round({"roe": 4})


def by_loops(table, delay=0, max_age=None):
    held = np.full(PANEL.shape, np.nan)
    for row in table.sort_values("date").itertuples():
        for bar, date in enumerate(DATES):
            age = (date - row.date).days - delay
            if age >= 0:
                fresh = max_age is None or age <= max_age
                held[bar, PANEL.symbols.index(row.symbol)] = row.roe if fresh else np.nan
    return held


@pytest.mark.parametrize("way", ["flag", "folder", "rows", "wide", "wide in folder", "per symbol"])
@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_every_way_gives_the_same_values(seed, way, tmp_path):
    table, prices = reports(np.random.default_rng(seed)), PANEL.to_frame()
    wide = table.pivot(index="date", columns="symbol", values="roe")
    timing = {"delay": 7 * (seed % 2), "max_age": 20 if seed % 2 else None}
    tables = {
        "prices": prices,
        **{"folder": {"reports": table}, "wide in folder": {"roe": wide}}.get(way, {}),
    }
    if way == "rows":
        tables = {"prices": prices.merge(table, how="outer")}
    for name, frame in tables.items():
        frame.to_csv(tmp_path / f"{name}.csv")
    extra = {
        "flag": table,
        "wide": {"roe": wide},
        "per symbol": {s: part.drop(columns="symbol") for s, part in table.groupby("symbol")},
    }.get(way, ())
    panel = read_prices(
        tmp_path, extra=extra, extra_delay=timing["delay"], extra_max_age=timing["max_age"]
    )
    np.testing.assert_array_equal(panel["roe"], by_loops(table, **timing))
    np.testing.assert_array_equal(panel["close"], CLOSES)


def first_bar(text, folder, panel=PANEL, field="x", **flags):
    (folder / "x.csv").write_text(text, encoding="utf-8")
    joined = with_extra(panel, folder / "x.csv", **flags)
    return joined.wide(field)["AAA"].first_valid_index(), " ".join(joined.notes)


@pytest.mark.parametrize(
    ("text", "first", "warns"),
    [
        ("date,value\n2021-02-06,1.5\n", "2021-02-08", False),
        ("date,x\n2021-02-03 18:00,1.5\n", "2021-02-04", False),
        ("tic,datadate,rdq,x\nAAA,20201231,20210204,1.5\n", "2021-02-04", False),
        ("date,ticker,item,value\n2021-02-03,AAA,x,1.5\n2021-01-05,AAA,y,2\n", "2021-02-03", False),
        ("month,x\n2021-02,1.5\n2021-03,2.5\n", "2021-03-01", True),
        ("symbol,year,quarter,x\nAAA,2021,1,1.5\n", "2021-03-31", True),
        ("date,x\n2021-02-01,1.5\n2021-03-01,2.5\n", "2021-02-01", True),
    ],
)
def test_when_a_value_is_known(text, first, warns, tmp_path):
    found, notes = first_bar(text, tmp_path)
    assert found == pd.Timestamp(first) and ("period ends" in notes) == warns
    assert "period ends" not in first_bar(text, tmp_path, delay=20)[1]


def test_on_intraday_bars(tmp_path):
    hours = read_prices(
        CLOSES.set_axis(pd.date_range("2021-01-04", periods=90, freq="h", tz="UTC"))
    )
    assert first_bar("date,x\n2021-01-05,1.5\n", tmp_path, hours)[0] == pd.Timestamp("2021-01-06")
    found, _ = first_bar("time,x\n2021-01-05T09:30:00-05:00,1.5\n", tmp_path, hours)
    assert found == pd.Timestamp("2021-01-05 15:00")


@pytest.mark.parametrize("bars", ["BME", "MS"])
def test_a_month_on_monthly_bars(bars):
    prices = CLOSES[:6].set_axis(pd.date_range("2001", periods=6, freq=bars))
    sizes = (9 * prices).set_axis(pd.Index(prices.index.strftime("%Y%m"), name="yyyymm"))
    panel = read_prices(prices, extra={"size": sizes})
    np.testing.assert_array_equal(panel["size"], sizes)
    assert "period ends" not in " ".join(panel.notes)
    np.testing.assert_array_equal(read_prices({"prices": sizes / 9, "size": sizes})["size"], sizes)


def test_of_periods_published_together_the_newest_holds():
    table = pd.DataFrame({"ann_date": 20210420, "end_date": [20210331, 20201231], "x": [2.5, 9.5]})
    assert with_extra(PANEL, table)["x"][-1].tolist() == [2.5] * 3


def test_series_in_the_price_folder(tmp_path):
    CLOSES.to_csv(tmp_path / "prices.csv")
    pd.Series([1.5, 2.5], pd.to_datetime(["2021-01-13", "2021-02-10"]), name="CPI").to_csv(
        tmp_path / "a.csv"
    )
    CLOSES["AAA"].to_frame("Close").to_csv(tmp_path / "VIX.csv")
    panel = read_prices(tmp_path, extra=tmp_path / "VIX.csv")
    assert panel.symbols == PANEL.symbols and list(panel.fields) == ["close", "CPI", "VIX_close"]
    assert with_extra(panel, tmp_path / "VIX.csv").fingerprint() == panel.fingerprint()


def test_a_column_that_is_dense_or_ends_is_not_held():
    prices = PANEL.to_frame()
    panel = read_prices(prices.assign(x=prices["close"][:60]))
    assert np.isfinite(panel["x"]).sum() == 60


def test_a_row_that_lacks_its_symbol_is_no_series():
    table = pd.DataFrame({"date": DATES[:5], "symbol": ["aaa", "AAA", "AAA", None, None]})
    table["factor"], table.loc[4, "rate"] = [1, 2, -1.5, 2.5, np.nan], 3.5
    panel = with_extra(PANEL, table)
    np.testing.assert_array_equal(panel["factor"][-1], [-1.5, np.nan, np.nan])
    assert panel["rate"][-1].tolist() == [3.5] * 3 and "without a symbol" in panel.notes[0]


def test_whose_a_table_without_symbols_is():
    one = pd.DataFrame({"date": DATES[:1], "pe": 1.5})
    panel = with_extra(
        PANEL, {"aaa": one, "BBB_ratios": one.assign(pe=2.5), "ZZZ": one.assign(pe=9.5)}
    )
    np.testing.assert_array_equal(panel["pe"][-1], [1.5, 2.5, np.nan])
    assert "ZZZ" in panel.notes[0]
    assert list(with_extra(PANEL, {"us": one, "eu": one}).fields) == ["close", "us_pe", "eu_pe"]
    # A series may be named like a ticker.
    assert (
        with_extra(PANEL, {"aaa": one.rename(columns={"pe": "aaa"})})["aaa"][-1].tolist()
        == [1.5] * 3
    )


def test_sparse_rows_of_a_file_that_names_no_symbol():
    report = pd.DataFrame({"roe": [1.5]}, pd.to_datetime(["2021-01-09"]))
    files = {
        "AAA_2021": pd.concat([CLOSES["AAA"].to_frame("close"), report]),
        "BBB_2021": CLOSES["BBB"].to_frame("close"),
    }
    np.testing.assert_array_equal(read_prices(files)["roe"][-1], [1.5, np.nan])


def test_what_cannot_be_joined(tmp_path):
    with pytest.raises(JaxstockError, match="none of its symbols"):
        first_bar("date,symbol,x\n2021-02-03,ZZZ,1.5\n", tmp_path)
    with pytest.raises(JaxstockError, match="would look ahead"):
        first_bar("date,x\n2021-02-03,1.5\n", tmp_path, delay=-1)
    assert "No bar from 2021-01-04" in first_bar("date,x\n2031-02-03,1.5\n", tmp_path)[1]
