"""A folder is parsed once, and what comes from the cache is what parsing would give."""

import os
import shutil

import numpy as np
import pytest

from benchmarks.simulated_folder import write_market
from jaxstock.config.source import SourceConfig
from jaxstock.data import store
from jaxstock.data.readers import explain_source, parser, price_cache, read_prices
from jaxstock.errors import JaxstockError


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSTOCK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(price_cache, "LEAST_FILES", 0)
    return tmp_path / "cache/prices"


@pytest.fixture
def folder(tmp_path):
    write_market(tmp_path / "prices", 5, 60)
    return tmp_path / "prices"


@pytest.fixture
def parsed_in(monkeypatch):
    """A function that reads a folder, checks the result, and names the files that were parsed."""
    names, add = [], parser.Parser._add_file
    monkeypatch.setattr(
        parser.Parser, "_add_file", lambda *given: names.append(given[1].name) or add(*given)
    )

    def read(folder, **options):
        source = SourceConfig(path=str(folder), **options)
        with monkeypatch.context() as patch:
            patch.setenv("JAXSTOCK_CACHE_GB", "0")
            expected, explained = explain_source(source)
        names.clear()
        found, understood = explain_source(source)
        np.testing.assert_equal(store.described(found), store.described(expected))
        assert understood == explained
        return [name.removeprefix(f"{folder.as_posix()}/") for name in names]

    return read


def test_a_second_read_parses_nothing(folder, parsed_in):
    (folder / "notes.txt").write_text("Downloaded on Monday.")
    assert len(parsed_in(folder)) == 6
    assert parsed_in(folder) == []


def test_a_new_day_parses_only_the_files_that_changed(tmp_path, parsed_in):
    coming = write_market(tmp_path / "prices", 8, 60)
    assert 0 < len(coming) < len(parsed_in(tmp_path / "prices"))
    for path, row in coming.items():
        path.write_bytes(path.read_bytes() + row)
    assert parsed_in(tmp_path / "prices") == [path.name for path in coming]
    assert len(read_prices(tmp_path / "prices").dates) == 61


def test_an_edit_that_keeps_the_size_and_the_time_is_seen(folder, parsed_in):
    parsed_in(folder)
    path, volume = folder / "SIM0002.csv", read_prices(folder)["volume"]
    before, text = path.stat(), path.read_bytes()
    path.write_bytes(text[:-2] + (b"1\n" if text.endswith(b"0\n") else b"0\n"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    assert parsed_in(folder) == ["SIM0002.csv"]
    assert np.nansum(read_prices(folder)["volume"] != volume, where=volume > 0) == 1


def test_files_that_come_go_or_are_renamed_are_seen(folder, parsed_in):
    parsed_in(folder)
    (folder / "SIM0003.csv").rename(folder / "TOP.csv")
    assert parsed_in(folder) == ["TOP.csv"]
    # The first file explained the header, which the second must now do.
    (folder / "SIM0000.csv").unlink()
    assert parsed_in(folder) == ["SIM0001.csv"]
    shutil.copy(folder / "TOP.csv", folder / "A.csv")
    assert parsed_in(folder) == ["A.csv"]


def test_a_file_that_its_neighbours_settle_is_read_anew_when_they_change(tmp_path, parsed_in):
    (folder := tmp_path / "prices").mkdir()
    (folder / "A.csv").write_text("date,close\n03/04/2021,1.5\n")
    for clear, meant in (("13/01/2021", "2021-04-03"), ("01/13/2021", "2021-03-04")):
        (folder / "B.csv").write_text(f"date,close\n{clear},2.5\n")
        assert parsed_in(folder) == ["A.csv", "B.csv"]
        assert str(read_prices(folder).dates[-1].date()) == meant


def test_other_options_or_other_code_parse_anew(folder, parsed_in, edit_source):
    parsed_in(folder)
    assert len(parsed_in(folder, columns={"close": "Open"})) == 5
    edit_source("data/readers/numerals.py")
    assert len(parsed_in(folder)) == 5


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b"\xff" * 9 + b[9:], lambda b: b""])
def test_a_damaged_cache_is_made_anew(folder, cache, parsed_in, damage):
    parsed_in(folder)
    for path in cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert len(parsed_in(folder)) == 5
    assert parsed_in(folder) == []


def test_a_file_that_is_written_during_the_read_is_not_kept(folder, cache, monkeypatch):
    path, interpret = folder / "SIM0001.csv", parser.Parser.parse

    def parse(*given):
        path.write_bytes(path.read_bytes() + b"\n")
        return interpret(*given)

    monkeypatch.setattr(parser.Parser, "parse", parse)
    read_prices(folder)
    assert not cache.exists()


def test_changing_a_panel_leaves_the_cache_as_it_is(folder, parsed_in):
    for _ in range(2):
        read_prices(folder)["close"][:] = 0
    assert parsed_in(folder) == []


def test_a_cache_that_cannot_be_written_only_costs_time(folder, cache, parsed_in):
    cache.parent.write_text("A file, where the folder would be.")
    assert len(parsed_in(folder)) == len(parsed_in(folder)) == 5


def test_the_cache_keeps_its_bound_by_dropping_the_oldest(folder, cache, parsed_in, monkeypatch):
    parsed_in(folder)
    bound = 2.5 * sum(path.stat().st_size for path in cache.iterdir())
    monkeypatch.setenv("JAXSTOCK_CACHE_GB", f"{bound / 1e9:.12f}")
    copies = [shutil.copytree(folder, folder.with_name(name)) for name in "abc"]
    for copy in copies:
        for path in cache.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 1))
        parsed_in(copy)
        assert sum(path.stat().st_size for path in cache.iterdir()) <= bound
    assert parsed_in(copies[-1]) == [] and len(parsed_in(folder)) == 5


def test_prices_that_cannot_fit_in_memory_are_refused(folder, monkeypatch):
    monkeypatch.setenv("JAXSTOCK_MEMORY_GB", "0.000001")
    with pytest.raises(JaxstockError, match=r"prices need .* --data.path"):
        read_prices(folder)


def test_a_failed_allocation_is_a_message(folder, monkeypatch):
    monkeypatch.setattr(parser.Parser, "parse", lambda *given: np.empty(2**58))
    with pytest.raises(JaxstockError, match=r"memory ran out .* fewer files"):
        read_prices(folder)
