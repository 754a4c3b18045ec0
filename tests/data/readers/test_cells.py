"""Dates, numbers and repeated rows: read right, or refused with the flag that settles them."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxstock.data.readers import limits, read_prices
from jaxstock.errors import JaxstockError


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "SAP.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_prices(path, **options)

    return read


def dated(dates):
    return "date;close\n" + "".join(f"{date};1.5\n" for date in dates)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["2024-03-08 00:00:00-05:00", "2024-03-11 00:00:00-04:00"], ["2024-03-08", "2024-03-11"]),
        (["2024-03-08T00:00:00+08:00", "2024-03-11T00:00:00+08:00"], ["2024-03-08", "2024-03-11"]),
        # Midnight in Shanghai, on a Monday and a Tuesday.
        ([1710086400000, 1710172800000], ["2024-03-11", "2024-03-12"]),
        ([1704067200000, 1735689600000000], ["2024-01-01", "2025-01-01"]),
        (["03.04.2021", "04.04.2021"], ["2021-04-03", "2021-04-04"]),
        (["Jan 2020", "Feb 2020"], ["2020-01-01", "2020-02-01"]),
        ([202011, 202012, 202101], ["2020-11-01", "2020-12-01", "2021-01-01"]),
        (["Monday, March 1st, 2021", "2 Mar 2021"], ["2021-03-01", "2021-03-02"]),
        (["15/03/2567"], ["2024-03-15"]),
        ([202403080930, 202403080935], ["2024-03-08 09:30", "2024-03-08 09:35"]),
        (
            ["2024. 3. 8. 오전 12:30", "2024. 3. 8. 오후 1:30"],
            ["2024-03-08 00:30", "2024-03-08 13:30"],
        ),
        (
            ["2024-03-08 09:30-05:00", "2024-03-08 09:35-05:00"],
            ["2024-03-08 09:30", "2024-03-08 09:35"],
        ),
        # The hour that summer time's end repeats.
        (
            ["2023-11-05 01:00-04:00", "2023-11-05 01:00-05:00", "2023-11-05 02:00-05:00"],
            ["2023-11-05 05:00", "2023-11-05 06:00", "2023-11-05 07:00"],
        ),
    ],
)
def test_dates(read, written, expected):
    assert list(read(dated(written)).dates) == list(pd.to_datetime(expected))


def test_date_and_time_in_two_columns(read):
    panel = read("<DATE>,<TIME>,<CLOSE>\n20240308,500,1\n20240308,93000,2\n")
    assert list(panel.dates.strftime("%d %H:%M")) == ["08 00:05", "08 09:30"]


def test_ambiguous_dates_name_the_line_and_the_flag(read):
    text = dated(["03/04/2021 10:00", "03/04/2021 11:00"])
    with pytest.raises(
        JaxstockError, match=r'line 2: "03/04/2021"\)\.\nPass --data.date-format "%d/%m/%Y" or'
    ):
        read(text)
    for form in ("%d/%m/%Y", "%d/%m/%Y %H:%M"):
        assert read(text, date_format=form).dates[1] == pd.Timestamp("2021-04-03 11:00")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y"])
def test_monthly_bars_settle_their_order_by_their_spacing(read, form):
    months = pd.date_range("2015-01-01", periods=60, freq="MS")
    panel = read(dated(months.strftime(form)))
    assert list(panel.dates) == list(months) and "--data.date-format" in panel.notes[0]


def test_other_files_settle_an_ambiguous_one(tmp_path):
    (tmp_path / "A.csv").write_text("date;close\n03/04/2021;1,234\n")
    (tmp_path / "B.csv").write_text("date;close\n13/04/2021;1,5\n")
    bar = read_prices(tmp_path).to_frame().iloc[0]
    assert (bar["date"], bar["close"]) == (pd.Timestamp("2021-04-03"), 1.234)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["1.234", "999,5"], [1234, 999.5]),
        (["1,234", "999.5"], [1234, 999.5]),
        (["1,001", "999"], [1001, 999]),
        (["12,345", "12"], [12.345, 12]),
        (["1,23,456.5", "$ 7"], [123456.5, 7]),
        (["(1.5)", "−2.5", "3.5-", "-$4"], [-1.5, -2.5, -3.5, -4]),
        (["1.5K", "2.5万", "1.5E+3", "１２．５"], [1500, 25000, 1500, 12.5]),
        (["1,5E-2", "2,5 EUR"], [0.015, 2.5]),
    ],
)
def test_numbers(read, written, expected):
    text = "date;close\n" + "".join(f"2021-03-0{i + 1};{cell}\n" for i, cell in enumerate(written))
    np.testing.assert_allclose(read(text)["close"][:, 0], expected)


def test_a_late_cell_settles_the_decimal_mark(read):
    dates = pd.bdate_range("2020-01-01", periods=300).strftime("%Y-%m-%d")
    cells = ["1.234"] * 298 + ["999,5", "1.234"]
    panel = read(
        "date\tclose\n" + "".join(f"{d}\t{c}\n" for d, c in zip(dates, cells, strict=True))
    )
    assert panel["close"][0, 0] == 1234


def test_ambiguous_numbers_name_the_flag(read):
    text = "date;close\n2021-03-01;1,234\n"
    with pytest.raises(JaxstockError, match=r'line 2: "1,234"\)\.\nPass --data.decimal'):
        read(text)
    assert [read(text, decimal=mark)["close"][0, 0] for mark in ".,"] == [1234, 1.234]


def test_unknown_headers_are_not_taken_for_symbols(read):
    text = "siku,aa,bb,cc,dd,P/E\n2021-03-01,10,12,9,11,5\n2021-03-02,11,13,9,10,6\n"
    with pytest.raises(JaxstockError, match=r"--data\.columns close=NAME"):
        read(text)
    panel = read(text, columns={"close": "DD", "open": "2", "pe": "P/E"})
    assert (panel["close"][0, 0], panel["open"][0, 0], panel["pe"][0, 0]) == (11, 10, 5)


@pytest.mark.parametrize(
    "above", ["Prices,in USD,daily\n", "Closing prices\n", "# A, B, C\n", "Made on,2024-01-05\n"]
)
def test_titles_with_separators_are_no_header(read, above):
    assert read(above + ",X,Y\n2021-03-01,1,2\n").symbols == ("X", "Y")
    assert read(above + "Date,Close\n2021-03-01,1\n").symbols == ("SAP",)


def test_a_volume_is_no_epoch(read):
    panel = read("Volume,Close,When\n180389000,1.5,2021-03-01\n2 rows")
    assert panel.dates[0] == pd.Timestamp("2021-03-01") and "'When'" in panel.notes[0]


def test_a_null_row_is_no_bar(read):
    assert len(read("Date,Open,Close\n2021-03-01,1,2\n2021-03-02,null,null\n").dates) == 1


def test_duplicates(read):
    rows = "date,symbol,close\n2021-03-01,A,1\n2021-03-02,A,2\n2021-03-01,A,1.0\n"
    assert (read(rows).shape, read(rows).notes) == ((2, 1), ())
    panel = read(rows + "2021-03-02,A,3\n")
    assert panel["close"].tolist() == [[1], [3]] and "A 2021-03-02" in panel.notes[0]


def test_an_unnamed_symbol_column_is_found_by_its_dates(read):
    text = "date,wert x,close\n2021-03-01,A,1\n2021-03-01,B,2\n2021-03-02,A,3\n"
    assert read(text).symbols == ("A", "B")


def test_a_guessed_encoding_is_noted_and_can_be_given(read):
    text = "date,symbol,close\n2021-03-01,Nestlé,1\n"
    assert "cp1252" in read(text.encode("cp1252")).notes[0]
    assert read(text.encode("cp850"), encoding="cp850").symbols == ("Nestlé",)


GOOD = "date,open,close\n2021-03-01,1.5,2.5\n2021-03-02,1.5,2.5\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("date,close\n", "no rows"),
        (bytes(range(256)) * 4, "binary"),
        ("<!DOCTYPE html><p>Too many requests", "web page"),
        (GOOD + "2021-03-03,1.", "truncated.*line 4"),
        (gzip.compress(GOOD.encode(), mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04 and no more", "cut short"),
        (b"PAR1 and no more", "cut short"),
        (GOOD + "2021-02-30,1.5,2.5\n", 'line 4: "2021-02-30"'),
        (GOOD.replace("03-01", "13-45"), 'line 2: "2021-13-45"'),
        ("date,close\n21916,1\n21917,2\n", "cannot read the date"),
        (GOOD + "date,close,open\n2021-03-03,2.5,1.5\n", "a later header"),
        ("date,close,close\n2021-03-01,1,2\n", "no row names their symbols"),
        (GOOD + "2021-03-03,1.5,2.5.1\n", 'line 4: "2.5.1"'),
        (GOOD + "2021-03-03,1,000.5,2.5\n", "has 4 cells"),
        ("date,close\n2021-03-01,1,5\n2021-03-02,2,5\n", "header has 2 cells"),
        (GOOD + '2021-03-03,"1.5,2.5\n' + GOOD[16:], "quote"),
        ("date,open,volume\n2021-03-01,1,2\n", "which column is the close"),
        (
            dated([f"2021-03-0{day}" for day in range(1, 8)])
            + dated([f"2021-03-0{day}" for day in range(1, 8)]).replace("1.5", "2.5"),
            "symbol=NAME",
        ),
        ("x," * 100_001 + "\n2021-03-01,1\n", "limit of 100,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(read, content, message):
    with pytest.raises(JaxstockError, match=message):
        read(content)


def test_stray_stamps_allocate_no_huge_panel():
    stamps = pd.date_range("2021-03-01", periods=20_000, freq="s")
    frame = pd.DataFrame({"date": stamps, "symbol": np.arange(20_000) // 4, "close": 1.0})
    with pytest.raises(JaxstockError, match=r"20,000 dates x 5,000 symbols.*limit"):
        read_prices(frame)


def test_archives_that_unpack_to_too_much(read, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"0" * 10**6)
    for content in (gzip.compress(b"0" * 10**6), (tmp_path / "a.zip").read_bytes()):
        with pytest.raises(JaxstockError, match="limit of 200 times"):
            read(content)


def test_a_stray_cell_allocates_no_huge_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD100000"] = "date", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(JaxstockError, match="limit of 50,000,000 cells"):
        read_prices(tmp_path / "a.xlsx")
