"""A run that cannot fit says so at once, and features that do not fit are kept on disk."""

import mmap

import numpy as np
import pytest

import jaxstock
from jaxstock import JaxstockError, memory
from jaxstock.cli.main import main
from jaxstock.data import cache
from jaxstock.data.inputs import preparation
from jaxstock.pipeline import execution, footprint
from tests.markets import FEATURES, market

PANEL = market(stocks=60, bars=300)


def fit(**data):
    return jaxstock.fit(PANEL, "ridge", quiet=True, data={"features": FEATURES} | data)


@pytest.fixture
def allow(monkeypatch):
    """Leave this many bytes for each cell of the panel."""
    monkeypatch.setattr(footprint, "_LIBRARIES", 0)
    return lambda size: monkeypatch.setenv(
        "JAXSTOCK_MEMORY_GB", str(size * PANEL.present.size / memory.GB)
    )


def test_a_run_that_cannot_fit_stops_before_its_features_and_its_advice_helps(allow, monkeypatch):
    allow(150)
    with monkeypatch.context() as patch:
        patch.setattr(preparation, "_made", lambda *given: pytest.fail("Features were made."))
        with pytest.raises(JaxstockError, match=r"about \d MB .* 60 symbols.* --data.most-traded"):
            fit()
    assert len(fit(most_traded=10).predictions)


def test_a_refused_run_leaves_no_folder(allow, tmp_path):
    allow(1)
    with pytest.raises(JaxstockError, match="JAXSTOCK_MEMORY_GB"):
        jaxstock.fit(PANEL, "ridge", out=tmp_path / "run", quiet=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("data", [{}, {"most_traded": 50}], ids=["plain", "packed"])
def test_features_without_room_are_mapped_and_give_the_same_scores(allow, monkeypatch, data):
    made, zeros = [], cache.zeros
    monkeypatch.setattr(cache, "zeros", lambda *a, **k: made.append(zeros(*a, **k)) or made[-1])
    expected = fit(**data).predictions
    assert not any(isinstance(values.base, mmap.mmap) for values in made)
    allow(300)
    monkeypatch.setattr(footprint, "_to_train", lambda *given: memory.limit())
    assert fit(**data).predictions.equals(expected)
    assert any(isinstance(values.base, mmap.mmap) for values in made)


def test_a_failed_allocation_is_a_message(monkeypatch, tmp_path, capsys):
    PANEL.to_frame().to_parquet(path := tmp_path / "prices.parquet")
    monkeypatch.setattr(execution, "plan", lambda *given: np.empty(2**58))
    words = ["run", "--model", "ridge", "--data.path", str(path), "--out", str(tmp_path / "run")]
    assert main(words) == 2
    assert capsys.readouterr().err.startswith("Error: The memory ran out. Rank fewer")


def test_a_containers_limit_counts_unless_the_user_names_another(monkeypatch, tmp_path):
    (tmp_path / "self").mkdir()
    (tmp_path / "self/cgroup").write_text("0::/jobs/mine\n")
    (tmp_path / "jobs/mine").mkdir(parents=True)
    (tmp_path / "jobs/mine/memory.max").write_text("max\n")
    (tmp_path / "jobs/memory.max").write_text("5000000\n")
    for name in ("_PROC", "_CGROUPS"):
        monkeypatch.setattr(memory, name, tmp_path)
    assert memory.limit() == 5_000_000
    monkeypatch.setenv("JAXSTOCK_MEMORY_GB", "2.5")
    assert memory.limit() == 2_500_000_000
    monkeypatch.setenv("JAXSTOCK_MEMORY_GB", "8 GB")
    with pytest.raises(JaxstockError, match="a number of gigabytes"):
        memory.limit()
