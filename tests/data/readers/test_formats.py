"""Nested JSON, Stata files, and rows of the wrong width."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxstock.data.readers import read_prices, read_scores
from jaxstock.errors import JaxstockError

DAYS, EPOCHS, CLOSES = ["2023-03-14", "2023-03-15"], [1678752000, 1678838400], [10.5, 11.5]
RECORDS = [{"date": day, "close": close} for day, close in zip(DAYS, CLOSES, strict=True)]
ROWS = [list(record.values()) for record in RECORDS]
NESTED = {
    "records": {"meta": {"symbol": "A"}, "status": "ok", "values": RECORDS},
    "by date": {"Meta Data": {"2. Symbol": "A"}, "Series": {d: {"4. close": c} for d, c in ROWS}},
    "by symbol": {"bars": {"A": RECORDS, "B": RECORDS}},
    "by date and symbol": {day: {"A": {"close": c}, "B": {"close": 1.5}} for day, c in ROWS},
    "listed": [{"symbol": s, "history": RECORDS} for s in "AB"],
    "header beside": {"data": {"fields": ["date", "close"], "items": ROWS}},
    "columns": {"result": [{"timestamp": EPOCHS, "indicators": {"quote": [{"close": CLOSES}]}}]},
    "pairs": {"volumes": [[day, 9e6] for day in DAYS], "prices": ROWS},
    "pandas columns": {"date": dict(enumerate(DAYS)), "close": dict(enumerate(CLOSES))},
    "pandas index": dict(enumerate(RECORDS)),
}


@pytest.mark.parametrize("name", NESTED)
def test_nested_json(name, tmp_path):
    (tmp_path / "A.json").write_text(json.dumps(NESTED[name]))
    closes = read_prices(tmp_path).wide()["A"]
    assert list(closes.index.strftime("%Y-%m-%d")) == DAYS and closes.tolist() == CLOSES


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version, tmp_path):
    months = pd.to_datetime(["2023-01-01", "2023-02-01"])
    frame = pd.DataFrame({"mdate": months, "ticker": pd.Categorical(["A", "A"]), "prc": CLOSES})
    path = tmp_path / "a.dta"
    frame.to_stata(path, version=version, convert_dates={"mdate": "tm"}, write_index=False)
    closes = read_prices(tmp_path).wide()["A"]
    assert list(closes.index.day) == [31, 28] and closes.tolist() == CLOSES
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(JaxstockError, match="cut short"):
        read_prices(path)


@pytest.mark.parametrize(
    ("header", "good", "bad", "first"),
    [
        ("date,open,close", "{},998.5,999.5", "{},998.5,1,001.5", 1),
        ("date,close,volume,", "{},999.5,10,", "{},1,000.5,10,", 199),
        ("name,date,close", "Acme,{},1.5", "Berk, Inc,{},2.5", 199),
        ("Datum,Zuletzt,Vol.", "", "{},5.311,03,-", 0),
    ],
)
def test_a_separator_without_quotes_in_any_row(header, good, bad, first, tmp_path):
    days = pd.bdate_range("2021-01-04", periods=200).strftime("%Y-%m-%d")
    rows = [(good if i < first else bad).format(day) for i, day in enumerate(days)]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]))
    with pytest.raises(JaxstockError, match="need quotes"):
        read_prices(tmp_path)


@pytest.mark.parametrize(
    ("text", "last", "field"),
    [
        ("Indexcd,Trddt,Opnindex,Clsindex\n000300,2023-03-14,1.5,10.5\n", "2023-03-14", "close"),
        ("TrdDt,OpPr,ClPr\n2023-03-14,1.5,10.5\n", "2023-03-14", "close"),
        ("Trddt,Clsprc,Adjprcwd,Adjprcnd\n2023-03-14,1.5,10.5,2.5\n", "2023-03-14", "adj_close"),
        (
            "Date,PX_LAST,Total Return Index (Gross)\n2023-03-14,1.5,10.5\n",
            "2023-03-14",
            "adj_close",
        ),
        ("112年03月14日 行情\n證券代號,收盤價\n0050,10.5\n", "2023-03-14", "close"),
        (",Food\n198801,  9.50\n198802, 10.50\n", "1988-02-01", "close"),
    ],
)
def test_research_exports(text, last, field, tmp_path):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    panel = read_prices(tmp_path)
    assert panel.dates[-1] == pd.Timestamp(last) and panel[field][-1].tolist() == [10.5]


def test_advice_names_the_cause(tmp_path):
    (tmp_path / "a.csv").write_text("2023-03-14,1.5,20.5,300.5\n2023-03-15,1.6,20.6,300.6\n")
    with pytest.raises(JaxstockError, match="add a first row that names them"):
        read_prices(tmp_path)
    with pytest.raises(JaxstockError, match="a symbol has a line break"):
        read_prices(pd.DataFrame(RECORDS).assign(symbol=["A\nInc", "A"]))


def test_the_score_is_neither_the_outcome_nor_a_rank_of_unknown_order():
    keys = pd.DataFrame({"date": DAYS, "ticker": "A"})
    for name in ("predicted_value", "lstm_forecast_5d"):
        assert read_scores(keys.assign(value=0.5, **{name: CLOSES}))["score"].tolist() == CLOSES
    with pytest.raises(JaxstockError, match="rank=Rank if the lowest rank is the best"):
        read_scores(keys.assign(Rank=[0, 1]))
    assert np.diff(read_scores(keys.assign(Rank=[0, 1]), columns={"rank": "Rank"})["score"]) < 0
