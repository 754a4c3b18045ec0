"""Scores meet prices at the right time."""

import numpy as np
import pandas as pd
import pytest

from jaxstock.data.readers import read_prices, read_scores
from jaxstock.evaluation.frames import align

DAYS = pd.bdate_range("2021-01-04", "2021-07-30").drop(pd.to_datetime(["2021-02-15", "2021-05-31"]))
HOURS = pd.date_range("2021-03-12", periods=120, freq="h", tz="UTC")


def prices(dates):
    return pd.DataFrame(np.arange(3 * len(dates)).reshape(-1, 3) + 10.5, dates, list("ABC"))


def placed(stamps, dates):
    """The score of A on each bar that has one. Each stamp's score is its position."""
    rows = [(stamp, symbol, float(i)) for i, stamp in enumerate(stamps) for symbol in "ABC"]
    scores = read_scores(pd.DataFrame(rows, columns=["date", "symbol", "score"]))
    scored, notes = align(scores, read_prices(prices(dates)), 1)
    return dict(zip(scored.dates, scored.scores["model"]["score"][:, 0], strict=True)), notes


@pytest.mark.parametrize(
    ("stamp", "dates", "bar"),
    [
        ("2021-03-12 09:00-05:00", HOURS, "2021-03-12 14:00"),
        ("2021-03-15 14:00Z", HOURS.tz_convert("America/New_York"), "2021-03-15 10:00"),
        ("2021-03-12 09:01Z", HOURS, "2021-03-12 10:00"),
        ("2021-03-12", HOURS, "2021-03-12 23:00"),
        ("2021-03-10 21:00-05:00", DAYS.tz_localize("Asia/Tokyo"), "2021-03-11"),
        ("2021-03-10 21:00-05:00", DAYS, "2021-03-10"),
        ("2021-03-10 00:00Z", DAYS.tz_localize("America/New_York"), "2021-03-10"),
        ("2021-03", DAYS, "2021-03-31"),
        ("May 2021", DAYS, "2021-05-28"),
        ("2021Q1", DAYS, "2021-03-31"),
        ("2021-03-14", DAYS, "2021-03-12"),
        ("2021-02-15", DAYS, "2021-02-16"),
        ("2021-03-31", pd.date_range("2021", periods=30, freq="W-FRI"), "2021-04-02"),
        ("2021-03-14", pd.date_range("2021", periods=30, freq="W-MON"), "2021-03-15"),
        ("2021-03-15", pd.date_range("2021", periods=9, freq="BME"), "2021-03-31"),
        ("2021-03", pd.date_range("2021", periods=9, freq="MS"), "2021-03-01"),
    ],
)
def test_the_bar_that_a_score_is_as_of(stamp, dates, bar):
    assert list(placed([stamp], dates)[0]) == [pd.Timestamp(bar)]


def test_a_bars_own_score_comes_before_the_weekends():
    found, notes = placed(["2021-03-12", "2021-03-13", "2021-03-14"], DAYS)
    assert found == {pd.Timestamp("2021-03-12"): 0} and "2021-03-13" in notes[0]


def test_a_zone_on_one_side_only_is_reported():
    assert "Only the prices name a time zone" in placed(["2021-03-12 09:00"], HOURS)[1][0]


def test_a_symbol_without_scores_changes_nothing():
    stocks = prices(DAYS).stack().to_frame("close")
    coin = pd.DataFrame({"open": 1.5, "close": 2.5}, pd.date_range(DAYS[0], DAYS[-1]))
    scores = read_scores(prices(DAYS))
    alone, beside = (
        align(scores, read_prices(p), 1)[0] for p in (stocks, {"s": stocks, "BTC": coin})
    )
    assert beside.panel.fingerprint() == alone.panel.fingerprint()
    np.testing.assert_array_equal(beside.labels["score"], alone.labels["score"])
