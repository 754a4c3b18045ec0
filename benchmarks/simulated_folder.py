"""A folder with a simulated whole market: a CSV for each stock, as Yahoo lays them out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

STOCKS, BARS = 6_717, 6_048
_INDUSTRIES = 60
_HEADER = b"Date,Open,High,Low,Close,Adj Close,Volume\n"
_PLAIN = pyarrow.csv.WriteOptions(include_header=False)


def write_market(folder: Path, stocks: int = STOCKS, bars: int = BARS) -> dict[Path, bytes]:
    """Write the files, and give the row that each stock that still trades has on the next day.

    Stocks list and delist throughout, so about half of them trade on any day. Each moves with the
    market and an industry, takes back a little of its own last move, and is now and then halted.
    """
    random, days = np.random.default_rng(0), bars + 1
    dates = pa.array(pd.bdate_range("2000-01-03", periods=days).date)
    common = random.normal(0, 0.009, days) + random.normal(0, 0.007, (_INDUSTRIES, days))
    folder.mkdir(parents=True, exist_ok=True)
    coming = {}
    for stock in range(stocks):
        listed, life = days * random.uniform(-0.6, 0.98), days * random.uniform(0.1, 1.7)
        rows = np.arange(max(int(listed), 0), min(int(max(listed, 0) + life), days))
        rows = rows[(random.random(len(rows)) > 0.002) | (rows == bars)]
        columns = _bars(random, common[stock % _INDUSTRIES, rows])
        table = pa.table([dates.take(rows), *columns], names=list("abcdefg"))
        path, written = folder / f"SIM{stock:04d}.csv", int((rows < bars).sum())
        path.write_bytes(_HEADER + _text(table[:written]))
        if written < len(rows):
            coming[path] = _text(table[written:])
    return coming


def _bars(random: np.random.Generator, common: np.ndarray) -> list[np.ndarray]:
    count, volatility = len(common), 0.015 * random.lognormal(0, 0.3)
    own, night, above, below, busy, drift = random.standard_normal((6, count))
    own[1:] -= 0.03 * own[:-1]
    moves = common + volatility * own
    close = random.uniform(10, 100) * np.exp(moves.cumsum())
    opening = close * np.exp(-0.7 * moves + 0.003 * night)
    high = np.maximum(opening, close) * (1 + 0.4 * volatility * np.abs(above))
    low = np.minimum(opening, close) * (1 - 0.4 * volatility * np.abs(below))
    adjusted = close * np.exp(-0.005 * (np.arange(count)[::-1] // 63))
    volume = np.exp(random.normal(12.5, 1.3) + 0.01 * drift.cumsum() + 0.4 * busy)
    return [*np.round([opening, high, low, close, adjusted], 6), volume.astype(np.int64) + 1]


def _text(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(table, sink, _PLAIN)
    return bytes(sink.getvalue())
