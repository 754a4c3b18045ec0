"""The CSI 300 of Qlib's benchmark: its members by date, delisted ones included, and the index."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxstock.data.datasets.dataset import Dataset, splits
from jaxstock.data.datasets.tables import Bars, assemble, daily_bars, members
from jaxstock.data.download import github_archive, github_file
from jaxstock.data.panel import Panel

# The benchmark starts in 2008. The 18 months before it warm up trailing features.
_PERIOD = ("2006-07-01", "2020-08-31")
_START = "2008-01-01"

_HEADERS = {
    "open": "开盘价",
    "high": "最高价",
    "low": "最低价",
    "close": "收盘价",
    "volume": "成交量",
    "amount": "成交额",
    "float_value": "流通市值",
    "market_value": "总市值",
    "previous_close": "前收盘价",
}

# The market as Qlib's benchmark trades it. A sale also pays stamp duty.
_RULES = {
    "data.entry": "next_close",
    "backtest.limit": 0.095,
    "backtest.buy_bps": 5.0,
    "backtest.sell_bps": 15.0,
    "backtest.lot": 100,
    "backtest.bars_per_year": 238,
}

_DIVIDENDS = (
    "The stocks' returns include dividends and the index's do not, which flatters excess returns."
)


def _parse(archive: Path, listing: Path, index: Path) -> Panel:
    spans = pd.read_csv(listing, sep="\t", names=["symbol", "start", "end"])
    wanted = set(spans.symbol[(spans.end >= _START) & (spans.start <= _PERIOD[1])])
    files = members(archive, r"([^/]+)\.csv", {symbol.lower() for symbol in wanted})
    panel = assemble(((name.upper(), _bars(text)) for name, text in files), notes=(_DIVIDENDS,))
    level = daily_bars(index.read_bytes(), {"close": "close"}, _PERIOD, date="date")
    closes = pd.Series(level.fields["close"], level.dates, name="SH000300")
    return replace(
        panel,
        members=_membership(spans, panel.dates, panel.symbols),
        benchmark=closes.reindex(panel.dates),
    )


def _bars(text: bytes) -> Bars:
    # The first line credits the files' compiler, Xing Buxing.
    dates, read = daily_bars(text.partition(b"\n")[2], _HEADERS, _PERIOD, date="交易日期")
    fields = dict(read)
    # The exchange's previous close is ex rights, so it gives the adjusted return. Chaining
    # forwards from the first close means that no later dividend rewrites an earlier price.
    growth = fields["close"] / fields.pop("previous_close")
    growth[:1] = fields["close"][:1]
    return Bars(dates, fields | {"adj_close": np.cumprod(growth)})


def _membership(
    spans: pd.DataFrame, dates: pd.DatetimeIndex, symbols: Sequence[str]
) -> Bool[np.ndarray, "dates stocks"]:
    inside = np.zeros((len(dates), len(symbols)), bool)
    spans = spans[spans.symbol.isin(symbols)]
    starts = dates.searchsorted(pd.to_datetime(spans.start))
    ends = dates.searchsorted(pd.to_datetime(spans.end), side="right")
    columns = pd.Index(symbols).get_indexer(spans.symbol)
    for start, end, column in zip(starts, ends, columns, strict=True):
        inside[start:end, column] = True
    return inside


CSI300 = Dataset(
    "727 stocks of China's CSI 300, each while it was a member, and the index, daily, 2008-2020",
    _parse,
    sources=(
        github_archive(
            "a-shares.tar.gz",
            "ganlei333/stockdata",
            "e4c6e193f7d164a7fb380c7d3f2c367baa898b1f",
            megabytes=361,
        ),
        github_file(
            "csi300.txt",
            "pastastick/multi-agent-system",
            "4ea6fc2a26d79d252eb1d2b92f2ebbbf82fb5b3a",
            "data/qlib/cn_data/instruments/csi300.txt",
            "6ad88100d9f6e7b77ef707c209933d8e0d1ceb7a65b1d98b7304bfc9e507e98f",
        ),
        github_file(
            "sh.000300.csv",
            "ytliu74/Strategy_Optimizer",
            "8c5bcd68a9c021fd0d5a7a468718c76488a9cbcd",
            "data/sh.000300.csv",
            "730445d64afc7c3005a87e2b821cdecf7544023266bc8eb7130541eb171a101d",
        ),
    ),
    fingerprint="c670ad143e1b1d5072bbcb4f0e7dffbb1198f136ba560e6c7892cdcbbd0764f2",
    # Periods are dated by their labels. Qlib's test scores are as of 2017-01-03 to 2020-07-31, and
    # a label takes in the two bars after its score.
    defaults=splits(_START, "2015-01-01", "2017-01-04", "2020-08-04") | _RULES,
)
