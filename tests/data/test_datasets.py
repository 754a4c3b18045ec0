import dataclasses
import io
import json
import tarfile

import numpy as np
import pandas as pd
import pytest

from jaxstock.config import Config
from jaxstock.config.fields import override
from jaxstock.data.datasets import DATASETS, contents, load_dataset
from jaxstock.data.download import Source
from jaxstock.errors import JaxstockError

PRICES = """,Open,High,Low,Close,Volume
1999-12-31 16:00:00-05:00,-,1,1,1,1
2012-01-03 23:00:00-05:00,0,12,9,10,0
2012-01-04 16:00:00-05:00,10,13,10,11,500
2017-12-11 16:00:00-05:00,1,1,1,1,1
"""


def write_archive(path, files):
    with tarfile.open(path, "w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(f"repository-commit/{name}")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return path


@pytest.fixture
def exchange(tmp_path, monkeypatch):
    """The nyse loader on an archive of made-up prices, with more in it than the data set takes."""
    monkeypatch.setenv("JAXSTOCK_DATA", str(tmp_path))
    monkeypatch.setenv("JAXSTOCK_CACHE", str(tmp_path / "cache"))
    names = ("NYSE_B.A", "NYSE_A", "NYSE_UNLISTED", "NASDAQ_A")
    files = {f"data/google_finance/{name}_30Y.csv": PRICES for name in names}
    archive = write_archive(tmp_path / "a.tar.gz", files | {"README.md": "text"})
    (tmp_path / "groups.json").write_text(json.dumps({"Banks": ["A"], "n/a": ["B.A"]}))
    fingerprint = DATASETS["nyse"].parse(archive, tmp_path / "groups.json").fingerprint()
    sources = (Source("a.tar.gz", ""), Source("groups.json", ""))
    return dataclasses.replace(DATASETS["nyse"], sources=sources, fingerprint=fingerprint)


def test_the_loader_picks_its_own_members_and_dates(exchange):
    panel = exchange.load()
    assert panel.groups == {"A": ("Banks",), "B.A": ("n/a",)} and panel.symbols == ("A", "B.A")
    assert list(panel.dates) == [pd.Timestamp("2012-01-03"), pd.Timestamp("2012-01-04")]
    np.testing.assert_array_equal(panel["open"][:, 0], [np.nan, 10])
    np.testing.assert_array_equal(panel["volume"][:, 0], [np.nan, 500])


def test_the_cache_serves_without_the_sources(exchange, tmp_path):
    first = exchange.load()
    (tmp_path / "a.tar.gz").unlink()
    assert exchange.load().fingerprint() == first.fingerprint()


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: b"",
        lambda saved: saved[: len(saved) // 2],
        lambda saved: saved.replace(np.float64(11).tobytes(), np.float64(12).tobytes()),
    ],
)
def test_a_damaged_cache_is_rebuilt(exchange, tmp_path, damage):
    exchange.load()
    (cached,) = (tmp_path / "cache").rglob("*.npz")
    broken = damage(cached.read_bytes())
    cached.write_bytes(broken)
    assert exchange.load().fingerprint() == exchange.fingerprint
    assert cached.read_bytes() != broken


def test_other_prices_are_refused(exchange, tmp_path):
    other = PRICES.replace("500", "501")
    files = {f"data/google_finance/NYSE_{name}_30Y.csv": other for name in ("A", "B.A")}
    write_archive(tmp_path / "a.tar.gz", files)
    with pytest.raises(JaxstockError, match=r"a\.tar\.gz is damaged: its prices are not"):
        exchange.load()
    assert not (tmp_path / "cache").exists()


def test_a_file_that_an_archive_lacks_is_named(exchange, tmp_path):
    write_archive(tmp_path / "a.tar.gz", {"data/google_finance/NYSE_A_30Y.csv": PRICES})
    with pytest.raises(JaxstockError, match=r"it lacks B\.A"):
        exchange.load()


@pytest.mark.parametrize("module", ["data/datasets/tables.py", "data/store.py"])
def test_a_cached_panel_does_not_outlive_its_code(exchange, tmp_path, edit_source, module):
    exchange.load()
    (before,) = (tmp_path / "cache").rglob("*.npz")
    edit_source(module)
    exchange.load()
    (after,) = (tmp_path / "cache").rglob("*.npz")
    assert after != before


YAHOO = "Date,Open,High,Low,Close,Adj Close,Volume\n2016-01-04,1,1,1,1,1,1\n"
MINUTE = "{},open,high,low,close,volume\n2026-03-09 10:00:00,1,1,1,1,1\n"
# The data set: where its files lie, what they hold, and what else its source may have.
ARCHIVES = {
    "acl18": ("data/stocknet-dataset/price/raw/{}.csv", contents.ACL18, YAHOO, ["GMRE"]),
    "kdd17": ("data/kdd17/price_long_50/{}.csv", contents.KDD17, YAHOO, ["IBM"]),
    "sp500": ("data/{}.csv", contents.SP500, YAHOO, ["AA", "ATVI"]),
    "futures": ("data/{}.csv", contents.FUTURES, MINUTE.format("time"), ["IF"]),
    "cme": (
        "any/{}.csv",
        contents.CME,
        MINUTE.format("datetime"),
        ["ES_1min_20260120_20260415", "CL_1min_20260120_20260320", "CL_tick_20260120_20260415"],
    ),
}


@pytest.mark.parametrize("name", ARCHIVES)
def test_every_loader_takes_only_its_own_files_of_an_archive(name, tmp_path):
    place, own, text, others = ARCHIVES[name]
    files = {place.format(stem): text for stem in own}
    extra = {place.format(stem): text.replace(",1", ",2") for stem in others}
    listing = tmp_path / "members.csv"
    listing.write_text("Symbol,Sector\n" + "".join(f"{stem},x\n" for stem in [*own, *others]))
    archive = write_archive(tmp_path / "a.tar.gz", files | extra)
    panel = DATASETS[name].parse(*[archive, listing][: len(DATASETS[name].sources)])
    assert len(panel.symbols) == len(own) and (panel["close"] == 1).all()


@pytest.mark.parametrize("name", ["cme", "sp500"])
def test_the_pieces_are_files_of_the_real_archive(real_data, name):
    source = DATASETS[name].sources[0]
    with tarfile.open(real_data / source.file) as archive:
        assert set(source.pieces.paths) <= {path.partition("/")[2] for path in archive.getnames()}


def test_a_truncated_archive_is_refused(exchange, tmp_path):
    archive = tmp_path / "a.tar.gz"
    archive.write_bytes(archive.read_bytes()[:150])
    with pytest.raises(JaxstockError, match="cannot be unpacked"):
        exchange.load()


def test_kdd17_has_two_date_formats_and_a_misleading_column(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "KDD17", ["A", "B"])
    header = "Date,{},High,Low,Close,Volume,Adj Close"
    files = {
        "A": header.format("Original_Open")
        + ",,Open\n2/1/2016,8,9,7,8,1,4,,4\n1/4/2016,6,9,6,7,1,3,,3",
        "B": header.format("Open") + "\n2016-02-01,2,2,2,2,1,2",
    }
    files = {f"data/kdd17/price_long_50/{name}.csv": text for name, text in files.items()}
    panel = DATASETS["kdd17"].parse(write_archive(tmp_path / "a.tar.gz", files))
    assert list(panel.dates) == [pd.Timestamp("2016-01-04"), pd.Timestamp("2016-02-01")]
    np.testing.assert_array_equal(panel["open"], [[6, np.nan], [8, 2]])


def test_de23_loses_its_filled_in_days(tmp_path):
    days = {"04": "1,1,1,1,", "05": "2,4,1,3,", "06": "2,4,1,3,", "08": "3,4,1,3,"}
    lines = ["Symbol" + ",FJ.DE.X" * 5, "Name" + ",x" * 5]
    lines += [f"2018-01-{day},{row}" for day, row in days.items()]
    (tmp_path / "de.csv").write_text("\n".join(lines))
    panel = DATASETS["de23"].parse(tmp_path / "de.csv")
    assert panel.symbols == ("X",) and list(panel.dates.day) == [5, 8]
    assert [panel[name][0, 0] for name in ("open", "high", "low", "close")] == [2, 4, 1, 3]


@pytest.mark.parametrize("name", DATASETS)
def test_defaults_are_config_fields(name):
    defaults = DATASETS[name].defaults
    assert (override(Config(), defaults) != Config()) == bool(defaults)


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(JaxstockError, match="Did you mean 'nasdaq'"):
        load_dataset("nasdac")


@pytest.mark.parametrize(
    ("name", "symbols", "groups", "test_bars"),
    [
        ("nyse", 1737, 130, 237),
        ("nasdaq", 1026, 113, 237),
        ("sp500", 488, 11, 352),
        ("acl18", 87, 0, 128),
        ("kdd17", 50, 0, 252),
        ("de23", 23, 0, 307),
        ("ni225", 51, 0, 129),
    ],
)
def test_real_data_sets_have_their_published_size(real_data, name, symbols, groups, test_bars):
    panel, defaults = load_dataset(name), DATASETS[name].defaults
    assert (len(panel.symbols), len(set(panel.groups.values()))) == (symbols, groups)
    assert len(panel.between(defaults["split.test"], defaults["split.end"]).dates) == test_bars
