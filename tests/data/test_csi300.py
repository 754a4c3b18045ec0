import io
import tarfile

import numpy as np
import pandas as pd
import pytest

from jaxstock.config import SplitConfig
from jaxstock.data.datasets import DATASETS, load_dataset
from jaxstock.data.splits import assign, find_edges, up_to
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.portfolio.rules import settle

HEADER = (
    "股票代码,股票名称,交易日期,开盘价,最高价,最低价,收盘价,前收盘价,成交量,成交额,流通市值,总市值"
)
# Date, close and the exchange's previous close. SH600000 splits two for one on 2008-01-03.
ROWS = {
    "sh600000": ["2006-06-30,9,9", "2008-01-02,20,19", "2008-01-03,11,10", "2008-01-04,22,11"],
    "sz000001": ["2008-01-02,5,5", "2008-01-04,6,5", "2020-09-01,7,6"],
    "sh600001": ["2008-01-02,1,1"],
    "sz300001": ["2008-01-02,1,1"],
    "sh688001": ["2008-01-07,1,1"],
}
SPANS = """SH600000\t2007-01-01\t2008-01-02
SH600000\t2008-01-04\t2008-06-30
SZ000001\t2008-01-03\t2026-01-11
SH600001\t2005-04-08\t2007-12-31
SZ300001\t2020-09-01\t2026-01-11
"""
INDEX = "date,high,close\n2005-01-04,1,1\n2008-01-02,9,5385\n2008-01-04,9,5483\n2021-09-30,1,1\n"


def parsed(folder, spans):
    """The loader on made-up files, which have more stocks and dates than the data set takes."""
    with tarfile.open(folder / "a.tar.gz", "w:gz") as archive:
        for code, rows in ROWS.items():
            lines = [f"{code},名,{row[:10]},1,30,1{row[10:]},100,1500,7e9,8e9" for row in rows]
            text = "\n".join(["\ufeffcredit", HEADER, *lines]).encode()
            member = tarfile.TarInfo(f"repository-commit/{code}.csv")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text))
    (folder / "members.txt").write_text(spans)
    (folder / "index.csv").write_text(INDEX)
    return DATASETS["csi300"].parse(*(folder / n for n in ("a.tar.gz", "members.txt", "index.csv")))


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    return parsed(tmp_path_factory.mktemp("csi300"), SPANS)


def test_a_member_that_the_archive_lacks_is_named(tmp_path):
    with pytest.raises(ValueError, match="lacks sh600999"):
        parsed(tmp_path, SPANS + "SH600999\t2008-01-01\t2009-01-01\n")


def test_the_loader_picks_the_members_and_dates_of_the_benchmark(panel):
    assert panel.symbols == ("SH600000", "SZ000001")
    assert list(panel.dates) == list(pd.date_range("2008-01-02", "2008-01-04"))
    first = {name: values[0, 0] for name, values in panel.fields.items()}
    prices = {"open": 1, "high": 30, "low": 1, "close": 20, "adj_close": 20}
    sizes = {"volume": 100, "amount": 1500, "float_value": 7e9, "market_value": 8e9}
    assert first == prices | sizes


def test_the_adjusted_close_follows_the_ex_rights_return(panel):
    np.testing.assert_allclose(panel["adj_close"], [[20, 5], [22, np.nan], [44, 6]])
    np.testing.assert_array_equal(panel["close"][:, 0], [20, 11, 22])


def test_spans_include_their_ends_and_suspended_days(panel):
    assert panel.members.tolist() == [[True, False], [False, True], [True, True]]


def test_the_index_lies_on_the_panels_dates(panel):
    assert panel.benchmark.name == "SH000300" and panel.benchmark.index.equals(panel.dates)
    np.testing.assert_array_equal(panel.benchmark, [5385, np.nan, 5483])


def test_the_name_brings_qlibs_market_rules_and_a_flag_overrides_one(panel):
    config = resolve(configure("ridge", data={"name": "csi300"}, backtest={"buy_bps": 2}))
    rules = settle(config.backtest, panel, config.data.horizon, config.data.entry)
    assert (rules.fill, rules.limit, rules.buy, rules.sell) == ("next_close", 0.095, 2e-4, 15e-4)
    assert (rules.lot, rules.bars_per_year) == (100, 238)


def test_the_test_period_has_the_days_and_members_that_qlib_scores(real_data):
    defaults, whole = DATASETS["csi300"].defaults, load_dataset("csi300")
    assert whole.shape == (3449, 727) and whole.benchmark.notna().all()
    panel = up_to(whole, defaults["split.end"], "split.end")
    split = SplitConfig(**{name: defaults[f"split.{name}"] for name in ("train", "valid", "test")})
    tested = assign(panel, find_edges(split, panel), 2, "shared").test & panel.members
    scores = pd.read_parquet(real_data / "qlib-reference" / "scores.parquet")
    assert list(panel.dates[tested.any(axis=1)]) == list(scores["date"].unique())
    rows = panel.dates.get_indexer(scores["date"])
    assert tested[rows, pd.Index(panel.symbols).get_indexer(scores["symbol"])].all()
    assert set(tested.sum(axis=1)) == {0, 300}
