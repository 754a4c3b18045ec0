"""The parts of the benchmark against pyqlib that need no pyqlib."""

import dataclasses
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks import pyqlib, qlib_folder
from jaxstock.data import readers
from jaxstock.data.features import compute
from tests.markets import market


def test_the_folder_reads_back_with_the_same_features_members_and_index(tmp_path):
    panel = market(stocks=8, bars=90)
    members = np.ones(panel.shape, bool)
    members[30:50, 0] = members[:70, 1] = members[20:, 2] = False
    raw = {name: panel[name].copy() for name in ("open", "high", "low", "close")}
    for values in raw.values():
        values[:40] *= 2
    amount = panel["volume"] * (raw["high"] + raw["low"]) / 2
    panel = dataclasses.replace(
        panel,
        fields=raw | {"adj_close": panel["close"], "volume": panel["volume"], "amount": amount},
        members=members,
        benchmark=pd.Series(np.arange(100.0, 190), panel.dates, name="INDEX"),
    )
    qlib_folder.write(panel, tmp_path, "made_up")

    read = readers.with_benchmark(readers.read_prices(tmp_path), "INDEX")
    read = readers.with_universe(read, "made_up", tmp_path)
    np.testing.assert_array_equal(read.members, members)
    np.testing.assert_allclose(read.benchmark, panel.benchmark)
    found, expected = (compute(each, ["alpha158"]) for each in (read, panel))
    for name in ("OPEN0", "VWAP0", "ROC20", "MAX20", "VMA20"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("part", ["alpha158", "backtest"])
def test_results_that_differ_are_refused(part):
    ours, other = np.random.default_rng(0).normal(size=(2, 200))
    assert pyqlib.agreement(part, ours, ours)
    with pytest.raises(AssertionError):
        pyqlib.agreement(part, ours, other)


@pytest.mark.skipif(sys.platform == "win32", reason="the benchmark needs Linux or macOS")
def test_the_memory_and_exit_code_of_a_process_are_found():
    process = subprocess.Popen([sys.executable, "-c", "held = b'x' * 50_000_000; exit(3)"])
    assert pyqlib.peak_memory(process) > 5e7 and process.returncode == 3
