"""The results command, with the tiny stored runs standing in for every run of its plan."""

import shutil
from pathlib import Path

import pytest

import jaxstock
from jaxstock.pipeline.settings import configure, resolve
from results import page, plan
from results.__main__ import main
from results.published import PUBLISHED

STORED = Path(__file__).parent / "runs" / "format_1"


@pytest.fixture
def folder(tmp_path):
    for name, arguments in plan.runs().items():
        task = resolve(configure(**{k: v for k, v in arguments.items() if k != "prices"})).task
        shutil.copytree(STORED / task, tmp_path / name)
    return tmp_path


def test_the_page_has_the_figures_of_the_run_folders(folder, monkeypatch):
    # Dozens of comparisons of the same two runs would show no more than one.
    found = page.Runs(folder)._difference("nyse_dpa", "nyse_mlp")
    assert found["difference"] == 0
    clear = {"difference": -0.01, "difference_se": 0.001, "difference_p": 0.001}
    monkeypatch.setattr(page.Runs, "_difference", lambda *_: clear)
    assert main(["--runs", str(folder), "--page", str(folder / "page.md")]) == 0
    text = (folder / "page.md").read_text("utf-8")
    figures = jaxstock.load(STORED / "rank").metrics["test"]["model"]
    assert f"{figures['ic']:.4f} ± {figures['ic_se']:.4f}" in text
    assert "is clearly worse than `mlp` (-0.0100 ± 0.0010)" in text


def test_only_missing_runs_are_trained_and_the_page_waits_for_all(folder, monkeypatch, capsys):
    trained = []
    monkeypatch.setattr(jaxstock, "fit", lambda out, resume, **_: trained.append((out, resume)))
    (folder / "nyse_dpa" / "metrics.json").unlink()
    assert main(["--runs", str(folder), "--page", str(folder / "page.md")]) == 1
    assert trained == [(folder / "nyse_dpa", True)] and not (folder / "page.md").exists()
    assert "Still to train: nyse_dpa." in capsys.readouterr().out


def test_a_partial_page_names_what_it_lacks(tmp_path):
    shutil.copytree(STORED / "rank", tmp_path / "nyse_dpa")
    written = tmp_path / "page.md"
    assert main(["--runs", str(tmp_path), "--page", str(written), "--partial", "--only"]) == 0
    text = written.read_text("utf-8")
    assert "`nyse_hermes`" in text and "`nyse_dpa`" not in text
    assert "### NYSE" in text and "### NASDAQ" not in text


@pytest.mark.parametrize(
    ("ic", "p", "skill"), [(0.05, 0.01, True), (0.05, 0.3, False), (-0.05, 0.01, False)]
)
def test_skill_is_an_ic_clearly_above_zero(tmp_path, monkeypatch, ic, p, skill):
    shutil.copytree(STORED / "rank", tmp_path / "sp500_dpa")
    monkeypatch.setattr(page.Runs, "figures", lambda *_: {"ic": ic, "ic_p": p})
    assert page.Runs(tmp_path).shows_skill("sp500") is skill


def test_a_figure_without_an_error_bar_stands_alone():
    assert page._with_error({"ic": 0.5, "ic_se": float("nan")}, "ic", 2) == "0.50"


def test_every_published_figure_has_its_run():
    assert set(PUBLISHED) <= set(plan.runs())
