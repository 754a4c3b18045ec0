"""The stock markets of the direction papers."""

from pathlib import Path

import numpy as np
import pandas as pd

from jaxstock.data.datasets import contents
from jaxstock.data.datasets.dataset import Dataset, splits
from jaxstock.data.datasets.tables import OHLC, OHLCV, YAHOO, Bars, assemble, daily_bars, members
from jaxstock.data.download import github_archive, github_file
from jaxstock.data.panel import Panel

_ADV_ALSTM = github_archive(
    "adv-alstm.tar.gz", "fulifeng/Adv-ALSTM", "3d6c3dc921f44832dd48734d79dbf60cd832cf5b"
)
_ZOOMSTOCK = ("anonymous231129/ZoomStock", "f44c45d469bffca66980f3401a5b2b75ff7bd10a")


def _parse_acl18(archive: Path) -> Panel:
    files = members(archive, r"data/stocknet-dataset/price/raw/([^/]+)\.csv", contents.ACL18)
    return assemble((symbol, daily_bars(text, YAHOO)) for symbol, text in files)


def _parse_kdd17(archive: Path) -> Panel:
    def bars(text: bytes) -> Bars:
        # Where a file has both, "Open" is adjusted for splits and its other prices are not.
        opening = "Original_Open" if b"Original_Open" in text else "Open"
        date_format = "%m/%d/%Y" if b"/" in text else "%Y-%m-%d"
        return daily_bars(text, YAHOO | {"open": opening}, date_format=date_format)

    files = members(archive, r"data/kdd17/price_long_50/([^/]+)\.csv", contents.KDD17)
    return assemble((symbol, bars(text)) for symbol, text in files)


def _parse_de23(path: Path) -> Panel:
    table = pd.read_csv(path, header=None, skiprows=2, index_col=0, parse_dates=True)
    header = path.read_text(encoding="utf-8").partition("\n")[0].split(",")[1:]
    # Weekends and holidays repeat the last trading day, and would count as days without a rise.
    table = table[table.diff().fillna(0).any(axis=1)]
    values = table.to_numpy(float).T
    series = (
        (
            header[first].removeprefix("FJ.DE."),
            Bars(table.index.to_numpy(), dict(zip(OHLC, values[first : first + 4], strict=True))),
        )
        for first in range(0, len(header), 5)
    )
    rounded = "Prices are rounded to whole euros: half of the days are flat, and count as no rise."
    return assemble(series, notes=(rounded,))


def _parse_ni225(path: Path) -> Panel:
    table = pd.read_csv(path, parse_dates=["date"])
    headers = ("opening_price", "highest_price", "lowest_price", "closing_price", "trading_volume")

    def bars(rows: pd.DataFrame) -> Bars:
        values: np.ndarray = rows[list(headers)].to_numpy(float).T
        return Bars(rows["date"].to_numpy(), dict(zip(OHLCV, values, strict=True)))

    return assemble((str(symbol), bars(rows)) for symbol, rows in table.groupby("symbol"))


ACL18 = Dataset(
    "87 large US stocks, daily, 2012-2017, tested on the second half of 2015",
    _parse_acl18,
    sources=(_ADV_ALSTM,),
    fingerprint="28281f978dedf44b101370c50db8ecfddd20efa185808ccb875458333b2bdc48",
    defaults=splits("2013-06-03", "2015-01-02", "2015-07-01", "2015-12-31"),
)

KDD17 = Dataset(
    "50 large US stocks, daily, 2007-2016",
    _parse_kdd17,
    sources=(_ADV_ALSTM,),
    fingerprint="d9d9550406c14d2f22afb2a48d4aebb47970e5392dc7a0683901aea78336247c",
    defaults=splits("2007-01-03", "2015-01-02", "2016-01-04", "2016-12-30"),
)

DE23 = Dataset(
    "23 German stocks, daily, 2018-2023, rounded to whole euros",
    _parse_de23,
    sources=(
        github_file(
            "Germany.csv",
            *_ZOOMSTOCK,
            "data/de23/raw/Germany.csv",
            "916ce93ea8a91c9732b8fc9970effc09766dbff3e603c30f253f72b37b3f1ae3",
        ),
    ),
    fingerprint="5e9e2bf46c2e18c2c89c40487df5493ec9162733d6556042e7b754b1037cb668",
    defaults=splits("2018-01-02", "2021-07-01", "2022-09-01", "2023-11-09"),
)

NI225 = Dataset(
    "51 members of the Nikkei 225, daily, 2016-2019",
    _parse_ni225,
    sources=(
        github_file(
            "ni225_prices.csv",
            *_ZOOMSTOCK,
            "data/ni225/raw/prices.csv",
            "7ee0229041c2b4a6d193f23a37a92a77a859b436b060acc134d9c43d62929b26",
        ),
    ),
    fingerprint="5553f2bcbba6be1fe241c9683e5a5dadaf8a93ae44d0b657986e5875a525e5e5",
    defaults=splits("2016-07-01", "2018-12-06", "2019-06-24", "2019-12-30"),
)
