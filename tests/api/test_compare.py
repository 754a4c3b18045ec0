import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.api.compare_returns import line_up_returns
from jaxstock.cli.main import main
from jaxstock.errors import JaxstockError
from tests.evaluation.markets import as_table, informed, noise, random_walk

STORED = Path(__file__).parents[1] / "runs" / "format_1"
PANEL = random_walk(bars=200, stocks=12, gaps=0.01)
GOOD, DICE = as_table(PANEL, informed(PANEL)), as_table(PANEL, noise(PANEL, 2))
SMALL = {"features": ["close"], "window": 4}
FACTORS = {"gap_window": 4, "average_window": 4, "change_window": 6}


def judged(scores, name="scores", panel=PANEL, **options):
    return dataclasses.replace(jaxstock.evaluate(scores, panel, quiet=True, **options), name=name)


def compare(*runs, **options):
    return jaxstock.compare(*runs, quiet=True, **options)


def verdict(result):
    return " ".join(block.text for block in result.sections[0].blocks)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A run of each task, in a folder of that name."""
    root = tmp_path_factory.mktemp("runs")
    fields = {
        "rank": {"model": "ridge", "data": SMALL},
        "direction": {"model": "logistic", "data": SMALL},
        "forecast": {
            "model": "autoregression",
            "data": {"window": 4, "horizon": 2},
            "forecast": FACTORS,
        },
    }
    return {
        task: jaxstock.fit(PANEL, task=task, out=root / task, quiet=True, **own)
        for task, own in fields.items()
    }


@pytest.mark.parametrize(
    ("task", "keys", "baseline"),
    [
        ("rank", ["ic", "ic_se", "rank_ic", "sharpe_top5", "total_return"], "reversal"),
        ("direction", ["accuracy", "mcc", "auc"], "always_up"),
        ("forecast", ["mae", "rmse", "mape"], "persistence"),
    ],
)
def test_a_folder_gives_back_the_runs_own_metrics(runs, task, keys, baseline):
    run = runs[task]
    result = compare(run.folder, run)
    table, own = result.table(), run.table()
    for ours, theirs in ((f"{task} #1", "model"), (f"{baseline} (baseline)", baseline)):
        np.testing.assert_allclose(table.loc[ours, keys], own.loc[theirs, keys], rtol=1e-5)
    gap = own.loc[baseline, keys[0]] - own.loc["model", keys[0]]
    assert table.loc[f"{baseline} (baseline)", "difference"] == pytest.approx(gap, abs=1e-6)
    assert table.loc[f"{task} #2", "difference_p"] == 1
    assert "Paired tests" in result.report()


def test_only_shared_dates_and_symbols_count():
    early = GOOD[(GOOD["date"] < PANEL.dates[150]) & (GOOD["symbol"] != "S03")]
    late = DICE[DICE["date"] >= PANEL.dates[50]]
    table = compare(judged(early, "early"), judged(late, "late")).table()
    alone = judged(early[early["date"] >= PANEL.dates[50]]).metrics["test"]["model"]
    assert table["bars"].tolist() == [100] * 3
    assert table.loc["early", "ic"] == pytest.approx(alone["ic"])
    assert "total_return" not in table


def test_the_verdict_tells_a_clear_lead_from_luck():
    good, dice = judged(GOOD, "good"), judged(DICE, "dice")
    twin = judged(as_table(PANEL, informed(PANEL, seed=7)), "twin")
    assert "good has the best IC, by a clear margin" in verdict(compare(dice, good))
    assert "could be luck" in verdict(compare(dice, good, twin))


def test_runs_on_other_prices_are_flagged():
    other = judged(DICE, "other", dataclasses.replace(random_walk(200, 12, seed=9), simulated=True))
    said = verdict(compare(judged(GOOD, "good"), other))
    assert "labels of other differ" in said
    assert "simulated" in said


def test_the_command_takes_runs_and_evaluations(runs, tmp_path, capsys):
    judged(GOOD).save(tmp_path / "mine")
    command = [
        "compare",
        str(runs["rank"].folder),
        str(tmp_path / "mine"),
        "--out",
        str(tmp_path / "out"),
    ]
    assert main(command) == 0
    assert "mine has the best IC" in capsys.readouterr().out
    assert (
        json.loads((tmp_path / "out" / "comparison.json").read_text())["test"]["mine"]["difference"]
        > 0
    )
    assert (tmp_path / "out" / "report.html").exists()
    assert main(command) == 2
    assert main([*command, "--overwrite", "--split", "valid"]) == 2
    assert "mine has no scores in the valid split" in capsys.readouterr().err


def test_runs_that_cannot_be_compared_are_refused(runs, tmp_path):
    early, low = GOOD["date"] < PANEL.dates[100], GOOD["symbol"] < "S06"
    judged(GOOD).save(tmp_path / "torn")
    (tmp_path / "torn" / "predictions.parquet").write_bytes(b"PAR1")
    cases = {
        "differ in task: rank has rank, forecast has": (runs["rank"], runs["forecast"]),
        "share no period": (judged(GOOD[early]), judged(GOOD[~early], horizon=2)),
        "stored no backtest returns": (STORED / "rank", judged(GOOD, horizon=3)),
        "share no date": (judged(GOOD[early]), judged(GOOD[~early])),
        "share no symbol": (judged(GOOD[low]), judged(GOOD[~low])),
        "nothing in common": (judged(GOOD[low == early]), judged(GOOD[low != early])),
        "not a run folder": (tmp_path / "missing",),
        "damaged": (tmp_path / "torn",),
        "not a DataFrame": (pd.DataFrame(),),
        "Name the runs": (),
    }
    for message, given in cases.items():
        with pytest.raises(JaxstockError, match=message):
            compare(*given)
    with pytest.raises(JaxstockError, match="differ in horizon"):
        compare(judged(GOOD), judged(GOOD, horizon=2), by="scores")


def test_runs_of_different_horizons_are_compared_by_their_returns(runs, tmp_path, capsys):
    slow = judged(GOOD, "slow", horizon=5, backtest={"cost_bps": 1})
    slow.save(tmp_path / "slow")
    result = compare(runs["rank"].folder, tmp_path / "slow")
    both = pd.concat([runs["rank"].evaluate(PANEL).returns, slow.returns], axis=1, join="inner")
    table = result.table()
    assert list(table.index) == ["rank", "slow"] and (table["bars"] == len(both)).all()
    np.testing.assert_allclose(table["total_return"], (1 + both).prod() - 1)
    np.testing.assert_allclose(table["sharpe"], both.mean() / both.std() * 252**0.5)
    assert table.loc["slow", "difference"] == pytest.approx(np.diff(both.mean())[0])
    for words in ("best return after costs", "slow predicts 5 bar(s)", "--backtest.cost-bps"):
        assert words in verdict(result)
    assert "Equity after costs" in result.report() and "sharpe" in repr(result)
    pd.testing.assert_frame_equal(compare(runs["rank"], slow).table(), table)
    assert main(["compare", *[str(runs["rank"].folder)] * 2, "--by", "returns"]) == 0
    assert "the same return after costs" in capsys.readouterr().out


def test_daily_returns_are_compounded_to_meet_weekly_ones():
    days = pd.bdate_range("2021-01-04", periods=30)
    daily = pd.DataFrame({"date": days, "return": 0.01, "benchmark": 0.002})
    weekly = pd.DataFrame({"date": days[4::5], "return": 0.03, "benchmark": np.nan})
    series = line_up_returns({"daily": daily, "weekly": weekly}, None).series
    for name, weeks in {"daily": 1.01**5, "weekly": 1.03, "the benchmark": 1.002**5}.items():
        np.testing.assert_allclose(series[name], [weeks - 1] * 5)


@pytest.mark.parametrize(
    ("task", "name"), [("rank", "ridge"), ("direction", "logistic"), ("forecast", "autoregression")]
)
def test_no_report_compares_a_baseline_with_itself(runs, task, name):
    run = runs[task]
    assert name in run.table().index
    assert f'<th scope="row">{name}</th>' not in run.report()
    result = compare(run)
    assert name not in verdict(result)
    assert f"{name} (baseline)" not in result.sections[1].blocks[0].frame.index
