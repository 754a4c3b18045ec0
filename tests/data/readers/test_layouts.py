"""Wide tables, several files, archives, workbooks, frames and Qlib folders."""

import gzip
import io
import sys
import tarfile
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from jaxstock.config.source import SourceConfig
from jaxstock.data.readers import read_prices, read_source, sources
from jaxstock.errors import JaxstockError

DATES = pd.bdate_range("2023-03-13", periods=3, name="Date")
CLOSES = pd.DataFrame({"000001": [10.5, 11.5, 12.5], "NA": [20.5, np.nan, 22.5]}, DATES)
LONG = CLOSES.melt(var_name="symbol", value_name="close", ignore_index=False).dropna().reset_index()


def assert_closes(panel, expected=CLOSES):
    assert panel.symbols == tuple(expected.columns)
    assert list(panel.dates) == list(expected.index)
    np.testing.assert_array_equal(panel["close"], expected)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def fields_frame(*names):
    return pd.concat(dict.fromkeys(names, CLOSES), axis=1, names=["Price", "Ticker"])


FRAMES = {
    "long": LONG,
    "long, shuffled": LONG.iloc[[3, 0, 4, 2, 1]],
    "long, categorical": LONG.astype({"symbol": "category"}),
    "long, nullable": LONG.convert_dtypes(),
    "long, dates as objects": LONG.assign(Date=LONG["Date"].dt.date),
    "long, dates as numbers": LONG.assign(Date=LONG["Date"].dt.strftime("%Y%m%d").astype(float)),
    "indexed": LONG.set_index(["Date", "symbol"]),
    "indexed, unnamed": LONG.set_index(["symbol", "Date"]).rename_axis([None, None]),
    "stacked": CLOSES.stack(),
    "wide": CLOSES,
    "wide, unnamed": CLOSES.rename_axis(None),
    "wide, east": CLOSES.tz_localize("Asia/Tokyo"),
    "wide, periods": CLOSES.to_period("D"),
    "turned": CLOSES.T,
    "by field": fields_frame("Open", "Close"),
    "by ticker": fields_frame("Open", "Close").swaplevel(axis=1).sort_index(axis=1),
    "adjusted only": fields_frame("Adj Close", "Volume"),
    "flat names": pd.concat([CLOSES.add_prefix("close_"), CLOSES.add_suffix(".Volume")], axis=1),
}


@pytest.mark.parametrize("name", FRAMES)
def test_frame(name):
    assert_closes(read_prices(FRAMES[name]))


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("name", ["long", "indexed", "wide", "turned", "by field", "by ticker"])
def test_frame_as_pandas_saves_it(name, kind, tmp_path):
    path = tmp_path / f"prices.{kind}"
    getattr(FRAMES[name], f"to_{kind.replace('xlsx', 'excel')}")(path)
    assert_closes(read_prices(path))


def test_header_rows_that_pandas_took_for_data():
    assert_closes(
        read_prices(
            pd.read_csv(io.StringIO(FRAMES["by field"].to_csv()), dtype=str, keep_default_na=False)
        )
    )


def test_a_frame_for_each_symbol():
    assert_closes(read_prices({s: CLOSES[s].to_frame("Close") for s in CLOSES}))


def test_each_symbol_with_its_own_dates(tmp_path):
    text = (
        "000001,,,NA,\nDate,PX_LAST,,Date,PX_LAST\n3/13/2023,10.5,,3/13/2023,20.5\n"
        "3/14/2023,11.5,,3/15/2023,22.5\n3/15/2023,12.5,,,\n"
    )
    assert_closes(read_prices(write(tmp_path, {"a.csv": text})))


def test_tickers_that_spell_columns():
    tickers = ["AAPL", "C", "CLS", "COIN", "DAY", "DT", "LOW", "MSFT", "OPEN", "TS", "V"]
    frame = pd.DataFrame(np.arange(11, 44).reshape(3, 11), DATES, tickers)
    assert_closes(read_prices(frame), frame)
    frame = frame.rename(columns={"DT": "DE"})
    assert_closes(read_prices(frame.add_suffix(".Close")), frame)


@pytest.mark.parametrize("tickers", ["ABCD", "CHLO"])
def test_four_stocks_at_one_price_are_not_a_bar(tickers):
    for seed in range(20):
        walks = 100 + np.random.default_rng(seed).normal(size=(30, 4)).cumsum(axis=0)
        frame = pd.DataFrame(walks, pd.bdate_range("2023-01-02", periods=30), list(tickers))
        assert_closes(read_prices(frame), frame)


def test_a_panel_shares_no_memory_with_its_frame():
    frame = LONG[LONG["symbol"] == "000001"].copy()
    assert not np.shares_memory(read_prices(frame)["close"], frame["close"].to_numpy())


def test_a_large_file_is_read_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK", 10)
    dates = pd.bdate_range("2020-01-01", periods=400)
    closes = pd.DataFrame(np.arange(120_000).reshape(400, 300) + 0.5, dates).add_prefix("S")
    closes = closes.sort_index(axis=1)
    closes.stack().rename("close").rename_axis(["date", "symbol"]).to_csv(tmp_path / "a.csv")
    assert_closes(read_prices(tmp_path), closes)


def test_an_open_file():
    assert_closes(read_prices(io.StringIO(CLOSES.to_csv())))


def test_blocks_of_unnamed_fields(tmp_path):
    text = "Symbol,A,A,A,A,B,B,B,B\n"
    text += "2023-03-13,10,12,9,11,20,22,19,21\n2023-03-14,11,13,9,10,21,24,20,23\n"
    panel = read_prices(write(tmp_path, {"a.csv": text}))
    np.testing.assert_array_equal(panel["close"], [[11, 21], [10, 23]])
    assert "open, high, low, close" in panel.notes[0]


@pytest.mark.parametrize(
    "names",
    [
        ("BTC-1d-2023-01.csv", "BTC-1d-2023-02.csv", "ETH-1d-2023-01.csv"),
        ("BTC/2022.csv", "BTC/2023.csv", "ETH/2022.csv"),
        ("old/BTC.csv", "new/BTC.csv", "old/ETH.csv"),
        ("BTC/a/../prices.csv", None, "ETH/prices.csv"),
        ("symbol=BTC/part-0.csv", "symbol=BTC/part-1.csv", "symbol=ETH/part-0.csv"),
    ],
)
def test_symbols_from_file_names(names, tmp_path):
    texts = [
        "date,close\n2023-01-02,1\n",
        "date,close\n2023-02-01,2\n",
        "date,close\n2023-01-02,3\n",
    ]
    files = {name: text for name, text in zip(names, texts, strict=True) if name}
    assert read_prices(write(tmp_path, files)).symbols == ("BTC", "ETH")


def test_overlapping_files_are_separate_contracts(tmp_path):
    text = "date,close\n2023-01-02,1\n2023-01-03,2\n"
    write(tmp_path, {"CL_202303.csv": text, "CL_202306.csv": text, "2002.csv": text})
    assert read_prices(tmp_path).symbols == ("2002", "CL_202303", "CL_202306")


def test_a_file_per_day_dated_by_its_name(tmp_path):
    for date, day in LONG.groupby("Date"):
        day.drop(columns="Date").to_csv(tmp_path / f"EQ{date:%d%m%y}.CSV", index=False)
    assert_closes(read_prices(tmp_path / "EQ*"))


def test_a_file_per_field_among_other_files(tmp_path):
    files = {"close.csv": CLOSES.to_csv(), "volume.csv": (2 * CLOSES).to_csv(), "README.txt": "Hi"}
    panel = read_prices(write(tmp_path, files | {"sectors.csv": "symbol,sector\nNA,Banks\n"}))
    assert_closes(panel)
    np.testing.assert_array_equal(panel["volume"], 2 * CLOSES)
    assert len(panel.notes) == 1 and "sectors.csv" in panel.notes[0]


def test_a_sheet_per_symbol(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Closing prices"]}).to_excel(book, sheet_name="Notes")
        for symbol in CLOSES:
            CLOSES[symbol].rename("Close").to_excel(book, sheet_name=symbol, startrow=2, startcol=1)
    assert_closes(read_prices(tmp_path / "book.xlsx"))


def test_archives_are_read_without_writing(tmp_path):
    members = {
        f"../{s}.csv.gz": gzip.compress(CLOSES[s].rename("close").to_csv().encode()) for s in CLOSES
    }
    (tmp_path / "in").mkdir()
    with (
        zipfile.ZipFile(tmp_path / "in/a.zip", "w") as zipped,
        tarfile.open(tmp_path / "in/a.tgz", "w:gz") as tar,
    ):
        for name, content in (members | {"__MACOSX/._NA.csv": b"\0"}).items():
            zipped.writestr(name, content)
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    for name in ("a.zip", "a.tgz"):
        assert_closes(read_prices(tmp_path / "in" / name))
    assert {path.name for path in tmp_path.rglob("*")} == {"in", "a.zip", "a.tgz"}


def test_qlib_folder(tmp_path):
    calendar = "\n".join(DATES.strftime("%Y-%m-%d"))
    write(
        tmp_path,
        {"calendars/day.txt": calendar, "instruments/all.txt": "SH1\t2023-03-13\t2023-03-15\n"},
    )
    for symbol, values in {"sh1": [0, 1.5, 2.5, 3.5], "sz2": [1, 4.5, 5.5]}.items():
        (tmp_path / "features" / symbol).mkdir(parents=True)
        np.array(values, "<f4").tofile(tmp_path / "features" / symbol / "close.day.bin")
    expected = pd.DataFrame({"SH1": [1.5, 2.5, 3.5], "sz2": [np.nan, 4.5, 5.5]}, DATES)
    assert_closes(read_prices(tmp_path), expected)
    np.array([2, 1, 1], "<f4").tofile(tmp_path / "features/sz2/close.day.bin")
    with pytest.raises(JaxstockError, match="does not fit the calendar"):
        read_prices(tmp_path)


def test_tickers(monkeypatch):
    """The library's frames, without its network."""
    frames = {"000001": fields_frame("Close", "Adj Close"), "NA": CLOSES["NA"].to_frame("Close")}
    download = lambda tickers, **_: frames.get(tickers[0], pd.DataFrame())  # noqa: E731
    monkeypatch.setitem(sys.modules, "yfinance", SimpleNamespace(download=download))
    with pytest.raises(JaxstockError, match="JAXSTOCK_OFFLINE"):
        read_prices(["NA"])
    monkeypatch.delenv("JAXSTOCK_OFFLINE")
    panel = read_source(SourceConfig(tickers=("000001", "NA", "GONE")))
    assert_closes(panel)
    assert panel.notes == ("yfinance has no prices for GONE.",)
    assert read_prices(["NA"]).symbols == ("NA",)
    with pytest.raises(JaxstockError, match="no prices for GONE"):
        read_prices(["GONE"])


def test_keeping_some_symbols():
    assert_closes(read_prices(LONG, symbols=["NA"]), CLOSES[["NA"]].dropna())


def test_real_files(real_data):
    germany = read_prices(real_data / "Germany.csv")
    assert (len(germany.symbols), list(germany.fields)) == (23, ["open", "high", "low", "close"])
    assert len(read_prices(real_data / "qlib-cn.tar.gz").symbols) == 319


def test_datastreams_codes_are_fields_with_a_note_unless_a_ticker_stands_beside_them(tmp_path):
    write(tmp_path, {"ABC.csv": "Date,P,RI\n2023-03-13,10.5,210.5\n2023-03-14,11.5,230.5\n"})
    panel = read_prices(tmp_path)
    assert panel.symbols == ("ABC",) and list(panel["adj_close"][:, 0]) == [210.5, 230.5]
    assert "P as close, RI as adj_close" in panel.notes[0]
    write(tmp_path, {"ABC.csv": "Date,P,KO\n2023-03-13,10.5,60.5\n2023-03-14,11.5,61.5\n"})
    assert read_prices(tmp_path).symbols == ("KO", "P")
