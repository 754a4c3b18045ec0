"""Members, a benchmark and holdings, and jaxstock's own files among the prices."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from jaxstock.data import readers
from jaxstock.data.intraday import resample
from jaxstock.data.readers.symbols import matches
from jaxstock.errors import JaxstockError
from jaxstock.evaluation.frames import align

DATES = pd.bdate_range("2023-03-13", periods=5, name="date")
SYMBOLS = ["600000.SH", "600001.SH", "600002.SH", "INDEX"]
CLOSES = pd.DataFrame(np.arange(20).reshape(5, 4) + 10.5, DATES, SYMBOLS)
PANEL = readers.read_prices(CLOSES)
MEMBERS = np.array([[1, 1, 1, 0, 0], [0, 0, 1, 1, 1], [1, 1, 1, 1, 1], [0] * 5], bool).T


def saved(folder, text, name="list.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return str(folder / name)


@pytest.mark.parametrize(
    "text",
    [
        "SH600000\t2023-01-01\t2023-03-15\nSH600001\t2023-03-15\t2099-12-31\nSH600002\t2023-01-01\t\n",
        "ticker;thru;from\n600000;15.03.2023;\n600001;31.12.9999;15.03.2023\n600002;present;\n",
        "Members\n\ncode,in_date,out_date\nsh.600000,20230101,20230315\nsh.600001,20230315,\n"
        "sh.600002,20230101,99991231\nSource: me\n",
        'date,tickers\n2023-03-01,"600000.SS,600002.SS"\n2023-03-15,"600000.SS,600001.SS,600002.SS"\n'
        '2023-03-16,"600001.SS,600002.SS"\n',
    ],
)
def test_members(text, tmp_path):
    panel = readers.with_universe(PANEL, saved(tmp_path, text))
    np.testing.assert_array_equal(panel.members, MEMBERS)
    assert len(panel.notes) == 1 and "as 600000.SH" in panel.notes[0]


def test_a_members_last_day_counts_to_its_end():
    hours = readers.read_prices(
        CLOSES.set_axis(pd.date_range("2023-03-15 21:00", periods=5, freq="h"))
    )
    spans = pd.DataFrame(
        {"symbol": SYMBOLS[:2], "start": "2023-03-15", "end": ["2023-03-15", None]}
    )
    panel = readers.with_universe(hours, spans)
    assert panel.members[:, :2].sum(axis=0).tolist() == [3, 5]
    assert resample(panel, "1D").members[:, 0].tolist() == [True, False]


def test_what_is_odd_in_a_list_of_members(tmp_path):
    text = "INDEX,2023-03-13,2023-03-15\nINDEX,2023-03-14,2023-03-16\nGONE,2023-03-13,2023-03-14\n"
    notes = " ".join(readers.with_universe(PANEL, saved(tmp_path, text)).notes)
    assert "overlap" in notes and "no prices: GONE" in notes and "the newest among them" in notes
    for text, cause in {
        "INDEX,2023-03-15,2023-03-13": "before it starts",
        "INDEX,2020-03-13,2020-03-15": "no symbol is a member",
        "symbol,start,end\nINDEX,2023-03-13,2023-02-30": "cannot read the date",
        "GONE,2023-03-13,2023-03-15": "none of its symbols",
    }.items():
        with pytest.raises(JaxstockError, match=cause):
            readers.with_universe(PANEL, saved(tmp_path, text))


@pytest.mark.parametrize("packed", [False, True])
def test_a_qlib_market(packed, tmp_path):
    folder = tmp_path / "cn"
    for part in ("calendars", "instruments", "features/sh1", "features/sh2"):
        (folder / part).mkdir(parents=True)
    saved(folder, "\n".join(DATES.strftime("%Y-%m-%d")), "calendars/day.txt")
    saved(folder, "SH1\t2023-03-13\t2023-03-14\n", "instruments/big.txt")
    for symbol in ("sh1", "sh2"):
        np.arange(6, dtype="<f4").tofile(folder / "features" / symbol / "close.day.bin")
    path = shutil.make_archive(tmp_path / "a", "gztar", folder) if packed else folder
    panel = readers.read_prices(path)
    assert "members of big" in panel.notes[0]
    assert readers.with_universe(panel, "all", path).notes == ()
    assert readers.with_universe(panel, "BIG", path).members.sum(axis=0).tolist() == [2, 0]
    with pytest.raises(JaxstockError, match="markets are big"):
        readers.with_universe(panel, "small", path)


def test_a_code_never_matches_on_another_exchange():
    assert matches(["SH000001", "SZ000001"], ["000001.SZ"]) == {"SZ000001": "000001.SZ"}
    assert matches(["000001"], ["SH000001", "SZ000001"]) == {}
    assert matches(["SH000001", "SZ000001"], ["000001"]) == {}


def test_scores_outside_the_universe_are_left_out():
    panel = readers.with_universe(PANEL, pd.DataFrame({"symbol": SYMBOLS[:3]}))
    scored, notes = align(readers.read_scores(CLOSES), panel, 1, entry="next_close")
    assert scored.panel.symbols == tuple(SYMBOLS[:3]) and "5 scores" in notes[0]
    np.testing.assert_allclose(scored.labels["score"], CLOSES.pct_change().iloc[2:, :3])


def test_a_benchmark_among_the_prices():
    closes = CLOSES.copy()
    closes.iloc[1, :3] = closes.iloc[2, 3] = np.nan
    panel = readers.with_benchmark(readers.read_prices(closes), "index")
    assert panel.shape == (4, 3) and panel.benchmark.name == "INDEX"
    np.testing.assert_array_equal(panel.benchmark, closes["INDEX"].drop(DATES[1]))
    assert "no price on 1 of the 4 bars" in panel.notes[0]
    assert readers.with_benchmark(panel, "INDEX") is panel
    assert resample(panel, "W").benchmark.tolist() == [29.5]


def test_a_benchmark_in_a_file(tmp_path):
    index = pd.DataFrame({"Close": 1.0, "Adj Close": CLOSES["INDEX"]})
    path = saved(tmp_path, index.to_csv(), "SPY.csv")
    panel = readers.with_benchmark(PANEL, path)
    assert panel.benchmark.name == "SPY" and panel.benchmark.tolist() == CLOSES["INDEX"].tolist()
    gains = saved(
        tmp_path,
        "date,MKT\n"
        + "".join(
            f"{d:%F},{(-1) ** d.day * d.day / 10}\n" for d in pd.bdate_range("2023-03", "2023-04")
        ),
        "m.csv",
    )
    level = readers.with_benchmark(PANEL, gains, returns="percent").benchmark
    np.testing.assert_allclose(level.pct_change()[1:], [0.014, -0.015, 0.016, -0.017])
    for given, cause in {
        saved(tmp_path, index.shift(100, "D").to_csv(), "late.csv"): "only 0 of the 5",
        saved(tmp_path, CLOSES.to_csv(), "all.csv"): "one series",
        "INDX": "Did you mean 'INDEX'",
    }.items():
        with pytest.raises(JaxstockError, match=cause):
            readers.with_benchmark(PANEL, given)


@pytest.mark.parametrize(
    "source",
    [
        {"000001": 1200, "NA": -5},
        pd.Series({"000001": 1200, "NA": -5}, name="shares"),
        pd.DataFrame({"Ticker": ["000001", "NA"], "Position": [1200, -5], "Price": 9.5}),
        "000001,1200\nNA,-5\n",
        'Positions as of today\n\nSymbol,Description,Qty (Quantity),Price\n000001,A,"1,200",$9.50\n'
        "NA,B,(5),$1.25\nCash,,--,\nAccount Total,,1195,\n",
        "Kürzel;Stück;Kurs;Side\n000001;1.200;9,50;long\nNA;5;1,25;short\n",
        '{"000001": 1200, "NA": -5}',
    ],
)
def test_holdings(source, tmp_path):
    found = readers.read_holdings(saved(tmp_path, source) if isinstance(source, str) else source)
    assert found.to_dict("list") == {"symbol": ["000001", "NA"], "shares": [1200, -5]}


def test_the_lots_of_a_holding_add_up(tmp_path):
    found = readers.read_holdings(saved(tmp_path, "symbol,shares\nB,5\nA,1\nB,7\n"))
    assert found.to_dict("list") == {"symbol": ["B", "A"], "shares": [12, 1]}
    assert "added up: B" in found.attrs["notes"][0]


def test_holdings_that_are_empty_or_wrong(tmp_path):
    for empty in ({}, pd.DataFrame(), saved(tmp_path, "symbol,shares\n"), saved(tmp_path, "", "e")):
        assert readers.read_holdings(empty).shape == (0, 2)
    for text, cause in {
        "symbol,shares\nA,ten\n": "needs a symbol and a number",
        "shares,price\n5,1.5\n": "cannot tell which columns",
        "symbol,weight\nA,0.5\n": "cannot tell which columns",
        "symbol,shares,price,held,target_weight\nA,1,2,3,0.5\n": "these are orders",
        "symbol;shares\nA;1.200\n": "may be the decimal mark",
    }.items():
        with pytest.raises(JaxstockError, match=cause):
            readers.read_holdings(saved(tmp_path, text))


def test_our_own_files_among_the_prices_change_nothing(tmp_path):
    prices = saved(tmp_path, CLOSES.to_csv(), "prices.csv")
    held = saved(tmp_path, "Symbol,Quantity,Last Price\nINDEX,5,1.5\n", "positions_2023-03-20.csv")
    saved(tmp_path, "date,symbol,score,rank\n2023-03-17,INDEX,0.5,1\n", "tomorrow.csv")
    saved(tmp_path, "symbol,shares,price,held,target_weight\nINDEX,1,2.5,3,0.5\n", "2023-03-20.csv")
    (tmp_path / "runs/a").mkdir(parents=True)
    saved(tmp_path, json.dumps({"format": 1, "config": {}}, indent=2), "runs/a/config.json")
    (2 * CLOSES).to_parquet(tmp_path / "runs/a/history.parquet")
    panel = readers.read_prices(tmp_path)
    assert panel.fingerprint() == PANEL.fingerprint() and len(panel.notes) == 4
    assert list(map(str, readers.input_files(tmp_path))) == [held, prices]


def test_scores_keep_their_split():
    scores = readers.read_scores(CLOSES).assign(split=["valid"] * 8 + ["test"] * 12)
    pd.testing.assert_frame_equal(readers.read_scores(scores.assign(label=1.0)), scores)
