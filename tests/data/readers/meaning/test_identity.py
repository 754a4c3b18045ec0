"""One symbol for each company, and no table in place of another's closes."""

import numpy as np
import pandas as pd
import pytest

from jaxstock.data.readers import read_prices, read_scores, with_universe
from jaxstock.errors import JaxstockError
from jaxstock.evaluation.frames import align

DATES = pd.bdate_range("2023-03-13", periods=20, name="date")
CLOSES = pd.DataFrame(np.arange(60).reshape(20, 3) + 100.5, DATES, ["AAA", "BBB", "CCC"])


def lives(header, *spans):
    """A table from each life's id, ticker, first bar and end."""
    rows = [(i, t, DATES[bar], 10.5 + bar) for i, t, *bars in spans for bar in range(*bars)]
    return pd.DataFrame(rows, columns=[header, "ticker", "date", "close"])


def bars(panel):
    return dict(zip(panel.symbols, panel.present.sum(axis=0).tolist(), strict=True))


@pytest.mark.parametrize(
    ("header", "spans", "expected"),
    [
        ("permno", [(1, "A", 0, 5), (2, "A", 5, 20)], {"A": 15, "A_1": 5}),
        ("permno", [(1, "A", 0, 5), (1, "B", 5, 9), (1, "A", 9, 20)], {"A": 20}),
        ("permno", [(1, "", 0, 5), (1, "A", 5, 20), (2, "", 0, 20)], {"2": 20, "A": 20}),
        ("permno", [(1, "A", 0, 20), (2, "A", 0, 20)], {"A_1": 20, "A_2": 20}),
        ("gvkey", [(1, "A", 0, 20), (1, "B", 0, 20)], {"A": 20, "B": 20}),
        ("ISIN", [("INE001A01011", "A", 0, 5), ("INE001A01029", "A", 5, 20)], {"A": 20}),
        (
            "ISIN",
            [("US01", "A", 0, 5), ("US01", "B", 5, 20), ("DE02", "A", 6, 20)],
            {"A": 14, "B": 20},
        ),
    ],
)
def test_companies(header, spans, expected):
    assert bars(read_prices(lives(header, *spans))) == expected


def test_other_files_may_use_the_ticker_of_their_day_or_the_number():
    table = lives(
        "permno", (1, "A", 0, 5), (2, "B", 0, 9), (2, "A", 9, 20), (3, "C", 0, 20), (4, "D", 0, 20)
    )
    own = pd.DataFrame({"permno": [1, 2], "date": DATES[0], "size": [1.5, 2.5]})
    panel = read_prices(table, extra=own)
    assert panel.wide("size").iloc[0].dropna().to_dict() == {"A": 2.5, "A_1": 1.5}
    scored, notes = align(
        read_scores(table.assign(score=table["permno"]).drop(columns="permno")), panel, 1
    )
    assert (
        np.nanmean(scored.scores["model"]["score"], axis=0).tolist() == [2, 1, 3, 4] and not notes
    )
    for names in (["A", "B"], [1, 2]):
        spans = pd.DataFrame({"symbol": names, "start": DATES[0], "end": DATES[3]})
        assert with_universe(panel, spans).members[0].tolist() == [True, True, False, False]
    assert read_prices(table, symbols=["B"], groups={2: "Banks"}).groups == {"A": ("Banks",)}
    assert read_prices(table, columns={"symbol": "permno"}).symbols == ("1", "2", "3", "4")


def test_a_bond_with_its_companys_ticker_on_some_days(tmp_path):
    for day, date in enumerate(DATES[:3]):
        rows = ["A,EQ,10.5,IN01", "B,EQ,20.5,IN02", *["B,N1,999.5,IN03"] * (day > 0)]
        (tmp_path / f"{date:%Y%m%d}.csv").write_text("\n".join(["SYMBOL,SERIES,CLOSE,ISIN", *rows]))
    assert read_prices(tmp_path).wide().max().to_dict() == {"A": 10.5, "B": 20.5}


@pytest.mark.parametrize("header", ["MA", "symbol"])
def test_an_empty_column_is_not_the_symbol(header, tmp_path):
    CLOSES["AAA"].to_frame("close").assign(**{header: "NaN"}).to_csv(tmp_path / "X.csv")
    assert read_prices(tmp_path).symbols == ("X",)


def test_workbooks_with_the_same_sheets(tmp_path):
    for symbol in ("AAA", "BBB"):
        with pd.ExcelWriter(tmp_path / f"{symbol}.xlsx") as book:
            CLOSES[symbol].to_frame("close").to_excel(book, sheet_name="Price")
            CLOSES["CCC"].to_frame("close").to_excel(book, sheet_name="Sector")
    panel = read_prices(tmp_path)
    assert panel.symbols == ("AAA Price", "AAA Sector", "BBB Price", "BBB Sector")
    np.testing.assert_array_equal(panel["close"][:, ::2], CLOSES[["AAA", "BBB"]])


def test_a_second_table_of_the_same_symbols_is_a_field_or_a_stop():
    panel = read_prices({"prices": CLOSES, "size": 1000 * CLOSES})
    np.testing.assert_array_equal([panel["close"], panel["size"]], [CLOSES, 1000 * CLOSES])
    long = CLOSES.stack().to_frame("close")
    panel = read_prices({"raw": long, "total": (long / 2).set_axis(["Adj Close"], axis=1)})
    np.testing.assert_array_equal([panel["close"], panel["adj_close"]], [CLOSES, CLOSES / 2])
    with pytest.raises(JaxstockError, match="one and two conflict: they give CCC different"):
        read_prices({"one": CLOSES, "two": CLOSES * [1, 1, 2]})


def test_a_later_download_continues_and_corrects_the_closes():
    older = CLOSES[:12].copy()
    older.iloc[-1] += 0.1
    np.testing.assert_array_equal(
        read_prices({"prices": older, "update": CLOSES[8:]})["close"], CLOSES
    )


def test_equal_columns_merge():
    twice = CLOSES[["AAA", "BBB", "AAA"]]
    assert read_prices(twice).symbols == ("AAA", "BBB")
    with pytest.raises(JaxstockError, match="headed 'AAA', and differ"):
        read_prices(twice * [1, 1, 2])
