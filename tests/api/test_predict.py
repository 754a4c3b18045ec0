import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock import JaxstockError
from jaxstock.cli.main import main
from tests.markets import market

pytestmark = pytest.mark.usefixtures("no_charts")

PANEL = market(bars=700)
ALIVE = [s for s, alive in zip(PANEL.symbols, PANEL.present[-1], strict=True) if alive]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A run whose price file is gone."""
    root = tmp_path_factory.mktemp("predict")
    PANEL.to_frame().to_parquet(root / "prices.parquet")
    jaxstock.fit(root / "prices.parquet", "ridge", out=root / "run", quiet=True, data={"window": 5})
    (root / "prices.parquet").unlink()
    return root / "run"


def test_the_run_folder_alone_scores_the_newest_bar(folder):
    run = jaxstock.load(folder)
    alone, given = run.predict(), run.predict(PANEL.to_frame())
    assert sorted(alone["symbol"]) == ALIVE and (alone["date"] == PANEL.dates[-1]).all()
    assert alone["score"].is_monotonic_decreasing
    pd.testing.assert_frame_equal(alone, given, atol=1e-5)
    assert any("is gone" in note for note in alone.attrs["notes"])


def test_a_changed_universe_is_scored_and_the_rest_is_explained(folder, tmp_path, capsys):
    a, b, c, d, *_ = ALIVE
    frame = PANEL.to_frame()
    frame = frame[(frame["symbol"] != a) | (frame["date"] < PANEL.dates[-2])]
    frame = frame[(frame["symbol"] != b) | (frame["date"] >= PANEL.dates[-3])]
    frame.loc[(frame["symbol"] == c) & (frame["date"] == PANEL.dates[-1]), "close"] = -1
    frame.replace({"symbol": {d: "NA"}}).to_csv(tmp_path / "new.csv", index=False)
    out = tmp_path / "scores.csv"
    assert (
        main(["predict", str(folder), "--data.path", str(tmp_path / "new.csv"), "--out", str(out)])
        == 0
    )

    scored = set(pd.read_csv(out, keep_default_na=False)["symbol"])
    assert scored == set(ALIVE) - {a, b, c, d} | {"NA"}
    text = " ".join(capsys.readouterr().out.split())
    assert f"As of the bar of {PANEL.dates[-1].date()}" in text and "the next bar" in text
    assert f"{a}: no bar at this date (its last is {PANEL.dates[-3].date()})" in text
    assert f"{b}: it has 3 bars, and the window needs 5" in text
    assert f"{c}: its price is missing, or at or below zero" in text


@pytest.mark.parametrize(
    ("prices", "date", "message"),
    [
        (dataclasses.replace(PANEL, fields={"close": PANEL["close"]}), None, "cannot be made"),
        (PANEL.take(np.arange(0, 700, 5)), None, "bars of the same size"),
        (PANEL.take(slice(3)), None, "No symbol can be scored"),
        (PANEL, "2019-03-03", "no bar on 2019-03-03"),
    ],
)
def test_prices_that_do_not_fit_are_refused(folder, prices, date, message):
    with pytest.raises(JaxstockError, match=message):
        jaxstock.load(folder).predict(prices, date=date)


def test_own_columns_and_functions_serve_as_features(tmp_path):
    def momentum(panel):
        return panel.wide().pct_change(3, fill_method=None)

    frame = PANEL.to_frame()
    frame["tip"] = frame.groupby("symbol")["close"].shift(-1) / frame["close"]
    run = jaxstock.fit(frame, "ridge", quiet=True, data={"features": ("tip", momentum)})
    assert run.folds[0].preparation.features == ("tip", "momentum")
    assert run.metrics["test"]["model"]["ic"] > 0.9  # The column is tomorrow's return.

    run.save(tmp_path)
    with pytest.raises(JaxstockError, match=r"needs your own .*momentum"):
        jaxstock.load(tmp_path).predict(frame)
    pd.testing.assert_frame_equal(
        jaxstock.load(tmp_path, own=[momentum]).predict(frame), run.predict(frame)
    )


def test_a_run_can_be_traded_again_at_other_costs(folder):
    run = jaxstock.load(folder)
    with pytest.raises(jaxstock.JaxstockError, match="Pass them again"):
        jaxstock.fit(PANEL, "reversal", quiet=True).evaluate()
    same, free = run.evaluate(PANEL), run.evaluate(PANEL, cost_bps=0)
    total = (1 + same.returns).prod() - 1
    assert total == pytest.approx(run.metrics["test"]["model"]["total_return"])
    assert free.returns.sum() > same.returns.sum()


def test_a_range_gives_each_bar_the_scores_that_it_gets_alone():
    prices = market(stocks=8, bars=200)
    run = jaxstock.fit(prices, "ridge", walk={"folds": 2}, data={"entry": "next_close"}, quiet=True)
    ranged = run.predict(prices, start=prices.dates[175], end=prices.dates[195])
    assert ranged["date"].nunique() == 21 and ranged.attrs["period"].startswith(
        "from the next close"
    )
    for date in prices.dates[[175, 195]]:
        alone = run.predict(prices, date=date)
        np.testing.assert_allclose(
            ranged[ranged["date"] == date]["score"], alone["score"], atol=1e-5
        )
    assert ranged.attrs["learnt_until"] == str(run.folds[1].fitted_until.date())


def test_a_range_over_several_folds_is_checked_from_its_first_bar():
    prices = market(stocks=8, bars=700)
    run = jaxstock.fit(prices, "ridge", walk={"folds": 2}, quiet=True)
    split = np.ones(prices.shape)
    split[30:, 0] = 0.5
    prices = dataclasses.replace(prices, fields={k: v * split for k, v in prices.fields.items()})
    assert "splits" in " ".join(run.predict(prices, start=prices.dates[20]).attrs["health"])
    assert "splits" not in " ".join(run.predict(prices).attrs["health"])


def test_an_unadjusted_split_on_the_newest_bar_is_named():
    prices = market(stocks=8, bars=200)
    run = jaxstock.fit(prices, "ridge", quiet=True)
    frame = prices.to_frame().drop(columns="adj_close", errors="ignore")
    frame.loc[frame.index[-1], ["open", "high", "low", "close"]] /= 2
    (warning,) = [text for text in run.predict(frame).attrs["health"] if "split" in text]
    assert prices.symbols[-1] in warning
