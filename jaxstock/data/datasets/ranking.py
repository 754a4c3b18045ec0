"""The US markets of the ranking papers, with their industries."""

import csv
import json
from functools import partial
from pathlib import Path

from jaxstock.data.datasets import contents
from jaxstock.data.datasets.dataset import Dataset, splits
from jaxstock.data.datasets.tables import OHLCV, YAHOO, assemble, daily_bars, members
from jaxstock.data.download import github_archive, github_file, github_pieces
from jaxstock.data.panel import Panel

_HINDSIGHT = "The universe and its industries were chosen with hindsight, which flatters results."

# Tickers that changed between the list of members and the prices (model-labelled).
_RENAMED = {
    "ABC": "COR",
    "ANTM": "ELV",
    "BLL": "BALL",
    "CDAY": "DAY",
    "DISCA": "WBD",
    "FB": "META",
    "FBHS": "FBIN",
    "FISV": "FI",
    "NLOK": "GEN",
    "PKI": "RVTY",
    "RE": "EG",
    "VIAC": "PARA",
    "WLTW": "WTW",
}


def _parse_exchange(exchange: str, archive: Path, industries: Path) -> Panel:
    # The industry file names exactly the benchmark's stocks, so the archive is read only once.
    listed = json.loads(industries.read_bytes())
    groups = {symbol: (industry,) for industry, symbols in listed.items() for symbol in symbols}
    # The source goes on to 2017-12-11, but for half of the NASDAQ stocks only.
    period = ("2012-01-03", "2017-12-08")
    files = members(archive, rf"data/google_finance/{exchange}_([^/]+)_30Y\.csv", groups)
    series = ((s, daily_bars(text, OHLCV, period, date="")) for s, text in files)
    return assemble(series, groups, (_HINDSIGHT,))


def _parse_sp500(archive: Path, listing: Path) -> Panel:
    rows = csv.DictReader(listing.read_text(encoding="utf-8").splitlines())
    groups = {_RENAMED.get(row["Symbol"], row["Symbol"]): (row["Sector"],) for row in rows}
    period = ("2015-01-02", "2022-05-25")
    files = members(archive, r"data/([^/]+)\.csv", contents.SP500)
    series = ((s, daily_bars(text, YAHOO, period)) for s, text in files)
    return assemble(series, groups, (_HINDSIGHT,))


def _exchange(exchange: str, summary: str, industries_sha256: str, fingerprint: str) -> Dataset:
    industries = f"{exchange}_industry_ticker.json"
    sources = (
        github_archive(
            "rsr.tar.gz",
            "fulifeng/Temporal_Relational_Stock_Ranking",
            "aa905c1f42fe537ce4a70d79fe8f0a5093087766",
            megabytes=345,
        ),
        github_file(
            industries,
            "zh-qifan/Stock_Graphs_Price_Prediction",
            "e14084bb77907193c24abc21243cd0c7daa1cdd8",
            f"data/relation/sector_industry/{industries}",
            industries_sha256,
        ),
    )
    periods = splits("2013-01-02", "2016-01-04", "2017-01-03", "2017-12-08")
    return Dataset(summary, partial(_parse_exchange, exchange), sources, fingerprint, periods)


NYSE = _exchange(
    "NYSE",
    "1,737 NYSE stocks in 130 industries, daily, 2012-2017",
    industries_sha256="8cc29ef64be3fec5bf2264dc930ed20dc105e1ec3273e0f556ab64a90ab44f7f",
    fingerprint="e8163bc12a963d02eae64d577569fe25039eb8e3850509d2e0bc9d4bef042034",
)

NASDAQ = _exchange(
    "NASDAQ",
    "1,026 NASDAQ stocks in 113 industries, daily, 2012-2017",
    industries_sha256="1e3fa58416d0f16783368fc1a7cc4a118e8067c1a4ee8667a1ae46a40747e852",
    fingerprint="7b0cc40964ffc9ff7667270aabb283981683754e18556d678ea876bafd418460",
)

SP500 = Dataset(
    "488 members of the S&P 500 in 11 sectors, daily, 2015-2022",
    _parse_sp500,
    sources=(
        github_pieces(
            "sp500.tar.gz",
            "dieperdev/yfinance-stock-data",
            "a342efb774eb9ba994d553f735372ec04e944063",
            (f"data/{symbol}.csv" for symbol in contents.SP500),
            megabytes=60,
        ),
        github_file(
            "sp500_ticker.csv",
            "thanhtrunghuynh93/estimate",
            "b3e4e100cdb478bdd8803005445102f37926113d",
            "src/data/US/sp500/sp500_ticker.csv",
            "f820d36fc38be430c5dea4711acfef3a5b83110e26ec95ddeb0553839e61efe8",
        ),
    ),
    fingerprint="c14fe9627af08d4f480fc2c30afd427012b4ce4873be1ef04dbbc4b8002cdb8c",
    defaults=splits("2016-01-04", "2020-01-02", "2021-01-04", "2022-05-25"),
)
