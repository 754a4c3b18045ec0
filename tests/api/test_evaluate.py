import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.cli.main import main
from jaxstock.errors import JaxstockError
from jaxstock.portfolio.trading import run_backtests
from tests.evaluation.markets import as_table, informed, random_walk

PANEL = random_walk(gaps=0.02)
SCORES = as_table(PANEL, np.where(PANEL.present, informed(PANEL, 0.1), np.nan))


def evaluate(scores=SCORES, prices=PANEL, **options):
    return jaxstock.evaluate(scores, prices, quiet=True, **options)


def ic_of(*arguments, **options):
    return evaluate(*arguments, **options).metrics["test"]["model"]["ic"]


def test_the_command_writes_results_and_replaces_them_only_when_asked(tmp_path, capsys):
    SCORES.rename(columns={"score": "alpha"}).assign(other=1.5).to_csv(
        tmp_path / "s.csv", index=False
    )
    PANEL.to_frame().to_csv(tmp_path / "p.csv", index=False)
    out = tmp_path / "out"
    command = ["evaluate", str(tmp_path / "s.csv"), "--data.path", str(tmp_path / "p.csv")]
    command += ["--scores.columns", "score=alpha", "--out", str(out)]
    assert main(command) == 0
    assert "reversal" in capsys.readouterr().out
    metrics = json.loads((out / "metrics.json").read_text())
    assert metrics["test"]["model"]["ic"] == pytest.approx(ic_of())
    assert "Verdict" in (out / "report.html").read_text("utf-8")

    assert main([*command, "--data.horizon", "3"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert json.loads((out / "metrics.json").read_text()) == metrics
    assert main([*command, "--data.horizon", "3", "--overwrite"]) == 0
    assert json.loads((out / "metrics.json").read_text())["test"]["model"]["bars"] == 117


def test_a_folder_of_other_files_is_never_written_to(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(JaxstockError, match="holds other files"):
        evaluate(out=tmp_path, overwrite=True)


@pytest.mark.parametrize(
    "scores",
    [
        SCORES.pivot(index="date", columns="symbol", values="score"),
        SCORES.set_index(["date", "symbol"]).rename_axis(["datetime", "instrument"]),
        SCORES.set_index(["symbol", "date"])["score"],
        SCORES.assign(symbol=SCORES["symbol"].str.lower()),
        SCORES.assign(date=SCORES["date"] + pd.Timedelta(hours=16)),
        SCORES.sample(frac=1, random_state=0),
    ],
    ids=["wide", "qlib", "series", "lower case", "stamped at the close", "shuffled"],
)
def test_every_layout_gives_the_same_result(scores):
    assert ic_of(scores) == pytest.approx(ic_of())


@pytest.mark.parametrize("calendar", ["shared", "own"])
def test_a_runs_own_scores_get_the_runs_metrics(calendar):
    data = {"features": ["close"], "window": 2, "calendar": calendar}
    run = jaxstock.fit(PANEL, "ridge", quiet=True, data=data)
    again = run.evaluate(PANEL).metrics["test"]
    for name in ("model", "reversal"):
        for key in ("ic", "ic_se", "rank_ic", "ic_next_open", "total_return"):
            assert again[name][key] == pytest.approx(run.metrics["test"][name][key], abs=1e-6)


def test_on_its_own_calendar_a_label_ends_at_the_symbols_next_bar():
    bars = PANEL.to_frame()
    bars["next"] = bars.groupby("symbol")["close"].shift(-1) / bars["close"] - 1
    shared, own = (evaluate(data={"calendar": c}).predictions for c in ("shared", "own"))
    np.testing.assert_allclose(own["label"], own.merge(bars, on=["date", "symbol"])["next"])
    assert own["label"].count() > shared["label"].count()


def test_scores_that_match_no_price_are_left_out_and_reported():
    strays = pd.DataFrame(
        {
            "date": pd.to_datetime(["2021-01-05", "2021-01-09"]),
            "symbol": ["XYZ", "S01"],
            "score": 1.0,
        }
    )
    result = evaluate(pd.concat([SCORES, strays]))
    assert result.metrics["test"]["model"]["ic"] == pytest.approx(ic_of())
    assert "XYZ" in result.warnings[0]
    assert "2021-01-09" in result.warnings[1]


def test_monthly_scores_on_daily_prices_are_all_traded_and_do_not_overlap():
    month_ends = pd.date_range("2021", periods=4, freq="BME")
    result = evaluate(SCORES[SCORES["date"].isin(month_ends)], data={"horizon": 21})
    found = result.metrics["test"]["model"]
    assert found["bars"] == 4
    assert np.isfinite(found["ic_se"])
    assert (run_backtests(result.scored, result.config.backtest)["model"].turnover > 0).sum() == 4
    assert jaxstock.compare(result, quiet=True).table()["ic_se"].iloc[0] == pytest.approx(
        found["ic_se"]
    )


def test_a_shift_is_in_the_printed_verdict(capsys):
    late = as_table(PANEL, np.roll(informed(PANEL), 1, axis=0))
    jaxstock.evaluate(late, dataclasses.replace(PANEL, simulated=True))
    printed = capsys.readouterr().out
    assert "shifted by a bar" in printed
    assert "simulated" in printed


@pytest.mark.parametrize(
    ("scores", "options", "message"),
    [
        (SCORES.assign(symbol=SCORES["symbol"] + ".N"), {}, r"No symbol of the scores \(S00.N"),
        (SCORES.assign(date=SCORES["date"] + pd.Timedelta(days=700)), {}, "No date of the scores"),
        (SCORES[SCORES["date"] == PANEL.dates[-1]], {}, "nothing to judge"),
        (SCORES, {"data.horizon": 500}, "nothing to judge"),
        (SCORES, {"data.horizon": 0}, "horizon must be above 0"),
        (SCORES[SCORES["symbol"] < "S02"], {}, "at least 3 symbols"),
        (
            pd.concat([SCORES, SCORES.assign(date=SCORES["date"] + pd.Timedelta(hours=9))]),
            {},
            "more than one score",
        ),
        (SCORES[SCORES["symbol"] < "S05"], {"backtest": {"top_k": 6}}, "number of symbols, 5"),
        (SCORES, {"backtest": {"topk": 6}}, "Did you mean 'backtest.top_k'"),
    ],
)
def test_bad_input_gets_a_clear_message_and_no_folder(scores, options, message, tmp_path):
    with pytest.raises(JaxstockError, match=message):
        evaluate(scores, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_runs_validation_rows_are_not_judged_as_test(tmp_path):
    prices = jaxstock.simulate(stocks=12, bars=200)
    run = jaxstock.fit(
        prices, "ridge", out=tmp_path, backtest={"strategy": "optimised"}, quiet=True
    )
    for scores in (tmp_path / "predictions.parquet", tmp_path):
        for split in ("valid", "test"):
            found = jaxstock.evaluate(scores, prices, split=split, quiet=True).metrics["test"]
            assert found["model"]["ic"] == pytest.approx(run.metrics[split]["model"]["ic"])
    again = jaxstock.evaluate(tmp_path, prices, quiet=True).trades
    expected = run.trades.query("split == 'test'").reset_index(drop=True)
    pd.testing.assert_frame_equal(again, expected, atol=1e-4)
