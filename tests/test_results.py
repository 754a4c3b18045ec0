"""The results command: on the summaries that are kept, and on a small plan of simulated runs."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.data.datasets import DATASETS, Dataset
from jaxstock.models.baselines.ridge import Ridge
from results import columns, page, plan, planted, qlib, summary
from results.__main__ import PAGE, SUMMARIES, main, outdated
from results.columns import Row, Table
from results.published import PUBLISHED
from results.recipes import planned, recipe_of
from results.summary import Summary

pytestmark = pytest.mark.usefixtures("no_charts")

STORED = Path(__file__).parent / "runs" / "format_1"
COSTS = {"flat": {"cost_bps": 0}, "estimated": {"costs": "estimated"}}


def test_the_page_is_what_the_summaries_give():
    written = page.render(summary.read(SUMMARIES), outdated(SUMMARIES))
    assert PAGE.read_text("utf-8") == written, "Run: python -m results"


def test_every_published_figure_has_its_run():
    assert set(PUBLISHED) <= set(plan.runs())


def use_plan(monkeypatch):
    """A plan whose `nyse_hermes` is the reversal rule, and whose `nyse_mlp` is a weaker ridge."""
    panel = jaxstock.simulate(stocks=20, bars=300, signal=4)
    market = Dataset(
        "simulated", lambda: panel.select(np.array(panel.symbols)[panel.present[-1]].tolist())
    )
    monkeypatch.setitem(DATASETS, "small", market)
    runs = {
        "nyse_hermes": {"prices": "small", "model": "reversal"},
        "nyse_mlp": {"prices": "small", "model": "ridge", "data.features": ("volume",)},
    }
    monkeypatch.setattr(plan, "runs", lambda: runs)
    monkeypatch.setattr(plan, "TRADED", {"nyse_hermes": COSTS})
    return runs


def command(folder, *flags):
    return main([*(f"--{name}={folder / name}" for name in ("runs", "summaries", "page")), *flags])


def run_in(folder, name):
    return next((folder / "runs").glob(f"{name}-*"))


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_plan(monkeypatch)
        assert command(folder) == 0
    return folder


@pytest.fixture
def runs(trained, tmp_path, monkeypatch):
    """The plan, with its summaries in tmp_path and no run folder."""
    shutil.copytree(trained / "summaries", tmp_path / "summaries")
    return use_plan(monkeypatch)


def test_the_page_has_the_runs_figures_and_the_sign_of_their_difference(trained):
    folders = [run_in(trained, name) for name in ("nyse_mlp", "nyse_hermes")]
    rival, ours = (jaxstock.load(folder).metrics["test"]["model"] for folder in folders)
    error = jaxstock.compare(*folders, quiet=True).table()["difference_se"].iloc[1]
    gain = ours["ic"] - rival["ic"]
    assert gain > 2 * error
    text = (trained / "page").read_text("utf-8")
    assert f"| `hermes` |  | beats `mlp` ({gain:+.4f} ± {error:.4f})" in text
    assert f"{ours['ic']:.4f} ± {ours['ic_se']:.4f}" in text


def test_every_difference_on_the_page_is_the_row_less_its_base(trained):
    better, worse = (summary.read(trained / "summaries")[n] for n in ("nyse_hermes", "nyse_mlp"))
    leaky = {"nasdaq_hermes_published": worse, "nasdaq_hermes_published_leaky": better}
    found = page.Runs({"nyse_hermes": worse, "nyse_mlp": better} | leaky)
    assert found.against_simple("nyse", "hermes").startswith("is clearly worse than `mlp` (-0.")
    assert found.variants("nyse_hermes", {"": "nyse_mlp"})[0]["difference"].startswith("+0.")
    assert found.leaks()[0]["the leak adds"].startswith("+0.")


def test_runs_are_not_paired_across_labels_or_with_a_run_that_was_replaced(trained):
    new = summary.read(trained / "summaries")["nyse_mlp"]
    longer = dataclasses.replace(new, recipe=new.recipe | {"data.horizon": 5})
    for other in (summary.read(SUMMARIES)["nyse_hermes"], longer):
        found = page.Runs({"nyse_hermes": other, "nyse_gated_mlp": new})
        assert found.against_simple("nyse", "hermes") == "has no paired test against `gated_mlp`"


def test_the_page_is_rebuilt_without_run_folders(runs, trained, tmp_path):
    assert command(tmp_path) == 0 and not (tmp_path / "runs").exists()
    assert (tmp_path / "page").read_bytes() == (trained / "page").read_bytes()


def test_only_a_changed_run_is_trained_again(runs, trained, tmp_path, capsys):
    shutil.copytree(trained / "runs", tmp_path / "runs")
    runs["nyse_mlp"]["backtest.cost_bps"] = 500
    assert command(tmp_path, "--only") == 1 and not (tmp_path / "page").exists()
    assert "nyse_mlp: backtest.cost_bps was 10.0 and is now 500.0" in capsys.readouterr().out
    assert command(tmp_path) == 0 and capsys.readouterr().out.count("Training") == 1
    assert summary.read(tmp_path / "summaries")["nyse_mlp"].test["model"]["total_return"] < -0.5


def test_other_data_and_another_default_are_changes(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(Ridge, "defaults", Ridge.defaults | {"data.horizon": 2})
    assert list(outdated(tmp_path / "summaries")) == ["nyse_mlp"]
    monkeypatch.setitem(DATASETS, "small", dataclasses.replace(DATASETS["small"], fingerprint="x"))
    assert list(outdated(tmp_path / "summaries")) == ["nyse_hermes", "nyse_mlp"]


@pytest.mark.parametrize(
    ("field", "key", "other"),
    [
        ("backtest.borrow_bps", "backtest.borrow_bps", 1),
        ("data.entry", "data.entry", "next_open"),
        ("model.lags", "model.options.lags", 2),
    ],
)
def test_a_new_field_is_a_change_only_away_from_its_default(field, key, other):
    arguments = {"prices": "nyse", "model": "mlp"}
    recipe = recipe_of(planned(arguments))
    earlier = dict(recipe.fields)
    del earlier[key]
    assert recipe.changes_since(earlier) == []
    assert len(recipe_of(planned(arguments | {field: other})).changes_since(earlier)) == 1


def test_a_partial_page_names_what_it_lacks_and_what_has_changed(runs, tmp_path):
    runs["nyse_dpa"], runs["nyse_mlp"]["data.horizon"] = runs["nyse_hermes"], 2
    assert command(tmp_path, "--partial", "--only") == 0
    text = (tmp_path / "page").read_text("utf-8")
    assert "lacks these runs: `nyse_dpa`." in text and "than today's: `nyse_mlp`." in text
    assert "### NYSE" in text and "### NASDAQ" not in text and "carried over" not in text


def test_a_folder_is_recorded_only_as_the_run_that_it_is(runs, trained, tmp_path, capsys):
    rule, kept = run_in(trained, "nyse_hermes"), Path("summaries/nyse_hermes.json")
    (tmp_path / kept).unlink()
    assert command(tmp_path, "--record", f"nyse_hermes={rule}") == 0
    assert (tmp_path / kept).read_bytes() == (trained / kept).read_bytes()
    assert command(tmp_path, "--record", f"nyse_mlp={rule}") == 2
    assert "model.name was reversal and is now ridge" in capsys.readouterr().err
    assert command(tmp_path, "--record", f"nyse_mlp={STORED / 'rank'}") == 2
    assert "other data" in capsys.readouterr().err


def test_a_declared_table(runs, trained):
    rows = {"ours": Row("nyse_hermes"), "ridge": Row("nyse_hermes", "ridge"), "no": Row("absent")}
    table = Table(rows, (*columns.TRADING, columns.ic_by_year, columns.against("gain", "nyse_mlp")))
    ours, ridge = table.cells(summary.read(trained / "summaries"))
    run = jaxstock.load(run_in(trained, "nyse_hermes"))
    for name, rules in COSTS.items():
        sharpe = run.evaluate(**rules).metrics["test"]["model"]["sharpe"]
        assert (ours[f"Sharpe, {name} costs"], ridge[f"Sharpe, {name} costs"]) == (
            f"{sharpe:.2f}",
            "",
        )
    days = run.predictions.query("split == 'test'").dropna().groupby("date")
    daily = pd.Series({date: day["score"].corr(day["label"]) for date, day in days})
    for year, ic in daily.groupby(daily.index.year).mean().items():
        assert float(ours[str(year)]) == pytest.approx(ic, abs=6e-5)
    assert ours["gain"].startswith("+0.")


def test_qlib_is_judged_on_our_labels(trained, tmp_path):
    run = jaxstock.load(run_in(trained, "nyse_hermes"))
    scores, ic = run.predictions.query("split == 'test'"), run.metrics["test"]["model"]["ic"]
    scores[["date", "symbol"]].assign(score=-scores["score"]).to_parquet(
        tmp_path / "scores.parquet"
    )
    (tmp_path / "backtest.csv").write_text("return,cost,bench\n0.03,0.01,0.01\n0.05,0.01,0.01\n")
    figures, difference = qlib.beside(scores, 1, tmp_path)
    assert (figures["ic"], difference.mean) == pytest.approx((-ic, 2 * ic), abs=1e-6)
    assert figures["excess_return"] == pytest.approx(238 * 0.02)
    assert figures["information_ratio"] == pytest.approx(np.sqrt(238 * 2))


@pytest.mark.parametrize("task", ["direction", "forecast"])
def test_the_other_tasks_have_their_rows(task, tmp_path):
    run = jaxstock.load(STORED / task)
    name = {"direction": "acl18_zoomstock", "forecast": "cme_hcgnn"}[task]
    summary.write(tmp_path, name, summary.summarise(run, {"task": task}, {}))
    row = getattr(page.Runs(summary.read(tmp_path)), task)()[0]
    figures = run.metrics["test"]["model"]
    if task == "direction":
        assert row["accuracy"].startswith(f"{figures['accuracy']:.3f}")
    else:
        assert row["price"].startswith(f"{figures['mae_ratio']:.4f}")


@pytest.mark.parametrize(
    ("ic", "p", "skill"), [(0.05, 0.01, True), (0.05, 0.3, False), (-0.05, 0.01, False)]
)
def test_skill_is_an_ic_clearly_above_zero(ic, p, skill):
    found = page.Runs({"sp500_dpa": Summary("", {}, {"model": {"ic": ic, "ic_p": p}})})
    assert found.shows_skill("sp500") is skill


def test_a_figure_without_an_error_bar_stands_alone():
    assert columns.with_error({"ic": 0.5, "ic_se": float("nan")}, "ic", ".2f") == "0.50"


def test_a_planted_study_shows_the_whole_models_paired_lead():
    seeds = [{"whole": w, "ablated": w - lead, "mlp": 0} for w, lead in ((0.2, 0.1), (0.6, 0.3))]
    titles = dict.fromkeys(("idea", "model", "metric", "ablation", "reference"), "it")
    (row,) = planted.rows({"study": titles | {"seeds": seeds}})
    assert row["the whole model"] == "it: 0.400" and row["for reference"] == ""
    assert row["its ablation"] == "it: 0.200 (+0.200 ± 0.100)"
