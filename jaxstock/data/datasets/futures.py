"""Minute bars of futures."""

import io
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from jaxstock.data.datasets import contents
from jaxstock.data.datasets.dataset import Dataset
from jaxstock.data.datasets.tables import OHLCV, Bars, assemble, members
from jaxstock.data.download import github_archive, github_pieces
from jaxstock.data.futures.simulate import simulate_futures
from jaxstock.data.panel import Panel

_SHARES = {"split.shares": (0.7, 0.2, 0.1)}


def _minute_bars(text: bytes, time: str) -> Bars:
    types = {time: pa.timestamp("s")} | dict.fromkeys(OHLCV, pa.float64())
    options = pyarrow.csv.ConvertOptions(include_columns=list(types), column_types=types)
    table = pyarrow.csv.read_csv(io.BytesIO(text), convert_options=options)
    return Bars(table[time].to_numpy(), {name: table[name].to_numpy() for name in OHLCV})


def _parse_futures(archive: Path) -> Panel:
    files = members(archive, r"data/([^/]+)\.csv", contents.FUTURES)
    return assemble((symbol, _minute_bars(text, "time")) for symbol, text in files)


def _parse_cme(archive: Path) -> Panel:
    files = members(archive, r"[^/]+/([^/]+)\.csv", contents.CME)
    note = "Times are in UTC. Rolls are not adjusted, and micro contracts repeat their parents."
    series = ((name.partition("_")[0], _minute_bars(text, "datetime")) for name, text in files)
    return assemble(series, notes=(note,))


FUTURES = Dataset(
    "37 Chinese commodity futures, minute bars, 8 days of 2019",
    _parse_futures,
    sources=(
        github_archive(
            "cn-futures.tar.gz",
            "liuminglm/Financial-Computing",
            "aed33f8726868dd1546f48036565874f526d1cc1",
        ),
    ),
    fingerprint="dfa702af5e9844f04b958f04688ae6c6632551f7d900c5b369057d1b08a5b53b",
    defaults=_SHARES | {"forecast.max_missing_run": 15},
)

CME = Dataset(
    "43 CME futures, minute bars, January to April 2026",
    _parse_cme,
    sources=(
        github_pieces(
            "cme-futures.tar.gz",
            "axb0306/cme-futures-ohlc",
            "60abd3fb6369c6ce0b6a4a65b0f2562fc96b1264",
            (f"{name.partition('_')[0]}/{name}.csv" for name in contents.CME),
            megabytes=16,
        ),
    ),
    fingerprint="1174a0040c6a5b8c4c70e0ee528ce9dc1d23b96fee49ba79a91e62649a851cea",
    # The last contracts start on the evening before.
    defaults=_SHARES | {"split.train": "2026-03-09"},
)

DEMO_FUTURES = Dataset(
    "a simulated futures market, minute bars, with contracts that lead and lag; no download",
    simulate_futures,
    defaults=_SHARES | {"data.horizon": 1},
)
