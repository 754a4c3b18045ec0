"""The notebooks run in their small mode, and are stored without output."""

import json
import subprocess
import sys
import sysconfig
import types
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("no_charts")

ROOT = Path(__file__).parent.parent
NOTEBOOKS = {
    path.stem: [c for c in json.loads(path.read_bytes())["cells"] if c["cell_type"] == "code"]
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))
}
# What must hold of each notebook's variables at its end.
OUTCOMES = {
    "quick_start": lambda v: (
        v["run"].metrics["test"]["model"]["ic"] > 0.03
        and "the benchmark" in v["comparison"].table().index
    ),
    "own_prices": lambda v: (
        len(v["scores"]) > 20
        and v["run"].config.trade
        and v["orders"]["shares"].any()
        and Path("runs/mine/report.html").exists()
    ),
    "five_models": lambda v: {"hermes", "dpa", "temop"} < set(v["comparison"].table().index),
    "benchmarks": lambda v: max(v["ics"].values()) - min(v["ics"].values()) < 1e-3,
}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs(name, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSTOCK_SMALL", "1")
    monkeypatch.chdir(tmp_path)
    variables = {}
    for cell in NOTEBOOKS[name]:
        exec("".join(cell["source"]), variables)
        variables["SOURCE"] = ROOT
    assert OUTCOMES[name](variables)


def test_the_set_up_asks_for_a_restart_if_it_replaced_an_imported_library(tmp_path, monkeypatch):
    def install(version):
        for name in ("imported", "unused"):
            (about := tmp_path / f"{name}.dist-info").mkdir(exist_ok=True)
            (about / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
            (about / "top_level.txt").write_text(name)

    install("2.1")
    monkeypatch.setattr(sys, "path", [str(tmp_path), sysconfig.get_path("stdlib")])
    monkeypatch.setitem(sys.modules, "imported", types.SimpleNamespace(__file__="imported.py"))
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: install("2.4"))
    monkeypatch.delenv("JAXSTOCK_SMALL", raising=False)
    monkeypatch.chdir(ROOT / "notebooks")
    cell, kernel = "".join(NOTEBOOKS["quick_start"][0]["source"]), {}
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"replaced imported, which.*Restart"):
            exec(cell, kernel)
    exec(cell, {})


def test_they_share_one_set_up_cell_and_hold_no_output():
    assert len({"".join(cells[0]["source"]) for cells in NOTEBOOKS.values()}) == 1
    assert not any(c["outputs"] or c["execution_count"] for cs in NOTEBOOKS.values() for c in cs)
