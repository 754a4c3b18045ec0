import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock import JaxstockError
from jaxstock.cli.main import main
from tests.markets import FEATURES, market

PANEL = market(stocks=10, bars=300)
SETTINGS = {"quiet": True, "data.features": FEATURES, "data.horizon": 2}


def until(bars):
    return PANEL.take(slice(bars))


def scores(frame):
    return frame.set_index(["date", "symbol"])["score"].sort_index()


def test_the_record_is_kept_and_each_new_bar_is_scored_by_a_model_that_had_not_seen_it(tmp_path):
    first = jaxstock.fit(until(240), "ridge", **SETTINGS)
    second = jaxstock.update(first, until(270), quiet=True)
    jaxstock.update(second, PANEL, out=tmp_path, quiet=True)
    third = jaxstock.load(tmp_path)
    for table in ("predictions", "baselines"):
        old = getattr(first, table)
        kept = getattr(third, table).loc[lambda f: f["date"] <= first.predictions["date"].max()]
        pd.testing.assert_frame_equal(kept.reset_index(drop=True), old)
    for run, start, end in ((first, 238, 268), (second, 269, 297)):
        expected = scores(run.predict(PANEL, start=PANEL.dates[start], end=PANEL.dates[end]))
        np.testing.assert_allclose(scores(third.predictions)[expected.index], expected, atol=1e-6)
    # Ridge is its own baseline, so that must have been fitted on the same periods.
    ridge = scores(third.baselines.query("name == 'ridge'"))
    np.testing.assert_allclose(ridge, scores(third.predictions), atol=1e-6)
    assert [fold.fitted_until for fold in third.folds[1:]] == list(PANEL.dates[[269, 299]])
    assert third.predict().attrs["learnt_until"] == str(PANEL.dates[-1].date())


def test_the_newest_label_is_learnt_from():
    run = jaxstock.fit(until(240), "ridge", train={"refit_epochs": 0}, **SETTINGS)
    other = until(300)
    other = jaxstock.Panel(
        other.dates, other.symbols, {k: v.copy() for k, v in other.fields.items()}, other.groups
    )
    for values in other.fields.values():
        values[-1, 0] *= 1.2
    a, b = (
        jaxstock.update(run, p, quiet=True).folds[-1].states[0]["weights"] for p in (PANEL, other)
    )
    assert not np.allclose(a, b)


@pytest.mark.parametrize("task", ["direction", "forecast"])
def test_the_other_tasks_are_updated_too(task):
    prices = PANEL if task == "direction" else jaxstock.simulate_futures(pairs=1, days=2)
    model = "logistic" if task == "direction" else "autoregression"
    run = jaxstock.fit(prices.take(slice(-30)), model, data={"horizon": 2}, quiet=True)
    new = jaxstock.update(run, prices, quiet=True)
    assert len(new.predictions) > len(run.predictions) and "simulated" in new.report()
    old = run.predictions.filter(regex="^(?!.*label)")
    pd.testing.assert_frame_equal(new.predictions[old.columns].head(len(old)), old)


def test_prices_that_do_not_go_on_from_the_runs_are_refused():
    run = jaxstock.fit(until(240), "ridge", **SETTINGS)
    for prices, message in (
        (None, "in memory"),
        (until(200), "lack bars"),
        (PANEL.select(PANEL.symbols[1:]), "survivors"),
    ):
        with pytest.raises(JaxstockError, match=message):
            jaxstock.update(run, prices, quiet=True)


def test_the_command_reads_the_grown_file(tmp_path, capsys):
    until(240).to_frame().to_csv(file := tmp_path / "prices.csv", index=False)
    jaxstock.fit(file, "ridge", out=tmp_path / "a", **SETTINGS)
    PANEL.to_frame().to_csv(file, index=False)
    assert main(["update", str(tmp_path / "a"), "--out", str(tmp_path / "b")]) == 0
    assert f"up to {PANEL.dates[-1].date()}" in capsys.readouterr().out
    assert main(["run", "--resume", "--out", str(tmp_path / "b")]) == 2
    assert main(["evaluate", str(tmp_path / "b"), "--backtest.top-k", "3"]) == 0
