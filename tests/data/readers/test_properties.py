"""A random panel reads back equal in any style, and random damage gives our own error."""

import contextlib
import csv
import gzip
import io
import os
import re
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest

from jaxstock.data.panel import Panel
from jaxstock.data.readers import delimited, read_prices, read_scores, with_groups
from jaxstock.errors import JaxstockError

ROUNDS = int(os.environ.get("JAXSTOCK_PROPERTY_ROUNDS", "1"))
SYMBOLS = ["NA", "NaN", "TRUE", "000001", "BRK.B", "^GSPC", "7203", "LOW", "M&M", "1E5", "7203.T"]
FIELDS = ["open", "high", "low", "close", "volume"]
HEADERS = [
    ("ascii", "Date Ticker Open High Low Close Volume"),
    ("utf-8-sig", "trade_date ts_code open high low close vol"),
    ("utf-16", "TIMESTAMP SYMBOL PX_OPEN PX_HIGH PX_LOW PX_LAST PX_VOLUME"),
    ("cp1252", "Datum Kürzel Eröffnung Hoch Tief Schluss Volumen"),
    ("cp1251", "Дата Тикер Откр. Макс. Мин. Закрытие Объём"),
    ("gbk", "日期 代码 开盘 最高 最低 收盘 成交量"),
    ("cp932", "日付 コード 始値 高値 安値 終値 出来高"),
    ("cp949", "일자 종목코드 시가 고가 저가 종가 거래량"),
]
DAYS = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d/%m/%y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y/%m/%d",
]
CLOCKS = [" %H:%M", " %H:%M:%S", " %I:%M:%S %p", "T%H:%M:%S+09:00"]
MARKS = [("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")]


def pick(random, choices):
    return choices[random.integers(len(choices))]


def random_panel(random):
    days = pd.bdate_range(
        pd.Timestamp(2001, 1, 1) + pd.Timedelta(days=random.integers(7000)), periods=26
    )
    minutes = pd.DatetimeIndex([d + pd.Timedelta(minutes=m) for d in days for m in (570, 795)])
    dates = pick(random, [days, days, pd.date_range(days[0], periods=26, freq="7D"), minutes])
    symbols = tuple(sorted(random.choice(SYMBOLS, random.integers(2, 5), replace=False).tolist()))
    shape = (len(dates), len(symbols))
    close = 10 ** random.uniform(0, 4, shape[1]) * np.exp(random.normal(0, 0.03, shape))
    close[:, 1:][random.random((shape[0], shape[1] - 1)) < 0.1] = np.nan
    prices = [np.round(close * factor, 2) for factor in (1.01, 1.03, 0.97, 1)]
    volume = random.integers(1, 10**7, shape) + 0 * close
    return Panel(dates, symbols, dict(zip(FIELDS, [*prices, volume], strict=True)))


def write_text(random, panel):
    """Files by name, and the fields that they hold."""
    encoding, header = pick(random, HEADERS)
    header, marks = header.split(), str.maketrans(dict(zip(",.", pick(random, MARKS), strict=True)))
    form = pick(random, DAYS) + (pick(random, CLOCKS) if panel.dates[0].hour else "")
    delimiter, quoting = pick(random, ",;\t|"), pick(random, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    title, note, trailing = random.random(3) < 0.3
    order = random.permutation(7)

    def number(value, field):
        digits = 0 if field == "volume" else 2
        return "" if np.isnan(value) else f"{value:,.{digits}f}".translate(marks)

    def text(head, rows):
        rows = [rows[i] for i in random.permutation(len(rows))]
        rows.insert(random.integers(len(rows)), [])
        lines = (
            [["Price history"], []] * int(title) + head + rows + [["Source: a site"]] * int(note)
        )
        out = io.StringIO()
        writer = csv.writer(out, delimiter=delimiter, quoting=quoting, lineterminator="\r\n")
        writer.writerows([*line, *[""] * int(trailing)] for line in lines)
        return out.getvalue().encode(encoding)

    def long(frame, columns):
        cells = [
            [bar.date.strftime(form), bar.symbol, *(number(getattr(bar, f), f) for f in FIELDS)]
            for bar in frame.itertuples()
        ]
        return text([[header[i] for i in columns]], [[row[i] for i in columns] for row in cells])

    def wide(head, columns):
        rows = [
            [date.strftime(form), *(number(panel[f][t, s], f) for f, s in columns)]
            for t, date in enumerate(panel.dates)
        ]
        return text(head, rows)

    frame, stocks = panel.to_frame(), range(len(panel.symbols))
    match pick(random, ["long", "wide", "two rows", "per symbol", "per month"]):
        case "long":
            return {"p.csv": long(frame, order)}, FIELDS
        case "wide":
            return {"p.csv": wide([[header[0], *panel.symbols]], [("close", s) for s in stocks])}, [
                "close"
            ]
        case "two rows":
            columns = [(f, s) for f in FIELDS for s in stocks]
            head = [
                ["", *(header[2 + FIELDS.index(f)] for f, _ in columns)],
                ["", *(panel.symbols[s] for _, s in columns)],
            ]
            return {"p.csv": wide(head[:: pick(random, [1, -1])], columns)}, FIELDS
        case "per symbol":
            return {
                f"{s}.csv": long(f, order[order != 1]) for s, f in frame.groupby("symbol")
            }, FIELDS
        case _:
            months = frame.groupby(frame["date"].dt.strftime("%Y-%m"))
            return {f"{month}.csv": long(part, order) for month, part in months}, FIELDS


def zipped(files, compression=zipfile.ZIP_STORED):
    """An archive whose bytes do not depend on the clock, so that the same ones get damaged."""
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return out.getvalue()


def workbook(frame):
    frame.to_excel(out := io.BytesIO(), index=False)
    with zipfile.ZipFile(out) as book:
        files = {name: book.read(name) for name in book.namelist()}
    about = "docProps/core.xml"
    files[about] = re.sub(rb"\d{4}-[\d-]+T[\d:]+", b"2020-01-01T00:00:00", files[about])
    return zipped(files, zipfile.ZIP_DEFLATED)


def write_any(random, panel):
    """One file's content, and the fields that it holds."""
    kind = pick(random, ["text"] * 10 + ["parquet", "excel"])
    if kind != "text":
        frame = panel.to_frame()
        return workbook(frame) if kind == "excel" else frame.to_parquet(index=False), FIELDS
    files, fields = write_text(random, panel)
    if "p.csv" in files:
        return pick(random, [bytes, bytes, partial(gzip.compress, mtime=0)])(files["p.csv"]), fields
    return zipped(files), fields


def damage(random, content):
    content = bytearray(content)
    for _ in range(random.integers(1, 4)):
        at = int(len(content) * random.random() ** 3)  # Headers are where most can go wrong.
        junk = pick(
            random, [b'"', b"\n", b",", b";", b"9" * 25, b"-", b"e999", b" ", b":", b"\xc3\xa9"]
        )
        match random.integers(5):
            case 0:
                del content[at:]
            case 1:
                del content[at : at + random.integers(60)]
            case 2:
                content[at : at + 1] = random.bytes(1)
            case 3:
                content[at:at] = junk
            case _:
                content = content.replace(content[at : at + 1] or b"1", junk)
    return bytes(content)


@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_any_style_reads_back_equal(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE", seed % 2 * 2**20)  # Both ways of reading numbers.
    for case in range(15):
        random = np.random.default_rng([seed, case])
        panel = random_panel(random)
        content, fields = write_any(random, panel)
        (path := tmp_path / f"{case}.dat").write_bytes(content)

        found = read_prices(path)

        assert (found.symbols, list(found.dates)) == (panel.symbols, list(panel.dates)), path
        assert list(found.fields) == fields, path
        for name in fields:
            np.testing.assert_array_equal(found[name], panel[name], err_msg=f"{path} {name}")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_damage_gives_a_result_or_our_own_error(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE", seed % 2 * 2**20)
    for case in range(5):
        random = np.random.default_rng([seed, case, 1])
        panel = random_panel(random)
        content, _ = write_any(random, panel)
        for read in [read_prices] * 6 + [read_scores, lambda path, p=panel: with_groups(p, path)]:
            (path := tmp_path / "damaged.dat").write_bytes(damage(random, content))
            with contextlib.suppress(JaxstockError):
                assert len(read(path).shape) == 2
