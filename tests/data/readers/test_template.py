"""A file that is read like the one before it gives what it would have given by itself."""

import numpy as np
import pytest

from jaxstock.data import store
from jaxstock.data.readers import parser, read_prices
from jaxstock.errors import JaxstockError

HEADERS = {
    "plain": "Date,Close,Volume\n",
    "semicolons": "Date;Close;Volume\n",
    "own field": "Date,Close,Dividends\n",
    "symbol": "Date,Close,Ticker\n",
    "text": "Date,Close,Currency\n",
}
PLAIN = "2021-01-13,10.5,{}\n2021-01-14,11.25,{}\n2021-01-15,12.5,{}\n"
CHANGES = [
    ("", ""),
    *(("11.25", cell) for cell in ("", "null", "nan", "inf", "-3", "1e2", "0x1p3", "halted")),
    *(("11.25", cell) for cell in (" 11.25", '"1,125.5"', "11,25", "$11.25", "1.125", "11.2.5")),
    *(("10.5", cell) for cell in ("", "0", "Close")),
    *(("2021-01-14", cell) for cell in ("", "Total", "2021-01-13", "2021-02-31", "14/01/2021")),
    *(("2021-01-", cell) for cell in ("01/2021/", "202101", "Jan 2021 ")),
    *(("\n", end) for end in ("\r\n", "\n\n", ",\n", "\n# a remark\n")),
    ("2021-01-13,", "Prices of B,,\n2021-01-13,"),
    (PLAIN, "13.01.2021,998,{}\n14.01.2021,1.002,{}\n15.01.2021,997,{}\n"),
    (PLAIN, "2021-01-13,10.5,{}\n"),
    (PLAIN, ""),
]


def outcome(folder):
    try:
        return store.described(read_prices(folder))
    except JaxstockError as error:
        return str(error)


@pytest.mark.parametrize("kind", HEADERS)
def test_the_short_way_gives_what_the_long_way_does(tmp_path, monkeypatch, kind):
    taken, short = [], parser.bars_like
    usual = {"symbol": ["A"] * 3, "text": ["USD"] * 3}.get(kind, ["0", "0", "2"])
    own = {"symbol": ["0050"] * 3}.get(kind, usual)
    others = (["", "", ""], ["", *own[1:]], [*own[:2], "x"], ["7", "8", "9"], ["NA"] * 3)
    cases = [(change, own) for change in CHANGES] + [(CHANGES[0], cells) for cells in others]
    for change, cells in cases:
        rows = {"A": PLAIN.format(*usual), "B": PLAIN.replace(*change).format(*cells)}
        for name, text in rows.items():
            text = text.replace(",", ";") if kind == "semicolons" else text
            (tmp_path / f"{name}.csv").write_bytes((HEADERS[kind] + text).encode())
        monkeypatch.setattr(parser, "bars_like", lambda *given: None)
        expected = outcome(tmp_path)
        monkeypatch.setattr(parser, "bars_like", lambda *a: taken.append(short(*a)) or taken[-1])
        np.testing.assert_equal(outcome(tmp_path), expected, err_msg=rows["B"])
    assert any(taken)


def test_stamps_with_offsets_keep_their_local_time_and_the_clocks_lead(tmp_path):
    rows = ["date,close", "2024-03-08 15:00:00-05:00,1.5", "2024-03-08 16:00:00-05:00,1.5"]
    rows += ["2024-03-11 15:00:00-04:00,2.5", "2024-03-11 16:00:00-04:00,2.5"]
    (tmp_path / "A.csv").write_text("\n".join(rows))
    panel = read_prices(tmp_path)
    assert list(panel.dates.hour) == [15, 16, 15, 16]
    assert [lead / 3.6e12 for _, lead in panel.utc_offsets] == [-5, -4]
