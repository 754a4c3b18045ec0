import numpy as np
import pandas as pd
import pytest

from jaxstock.data import excerpts, health, health_cases
from jaxstock.data.panel import Panel

DATES = pd.bdate_range("2021-01-04", periods=60)


def clean_fields():
    close = 20 * np.exp(np.random.default_rng(0).normal(0, 0.01, (60, 2)).cumsum(axis=0))
    return {"high": 1.01 * close, "low": 0.99 * close, "close": close}


def cases(fields, dates=DATES):
    """Each finding's kind, with its symbol and the positions of its first and last bar."""
    return [
        (finding.kind, case.symbol, DATES.searchsorted(case.first), DATES.searchsorted(case.last))
        for finding in health.check(Panel(dates, ("A", "B"), fields))
        for case in finding.cases.itertuples()
    ]


@pytest.mark.parametrize(
    ("field", "rows", "change", "kind", "first", "last"),
    [
        ("close", slice(10, 13), lambda x: np.nan, "Gaps", 10, 12),
        ("close", slice(10, 16), lambda x: x[0], "Stale prices", 11, 15),
        ("close", slice(30, None), lambda x: x / 2, "Likely unadjusted splits", 30, 30),
        ("close", slice(30, None), lambda x: x * 10, "Likely unadjusted splits", 30, 30),
        ("close", slice(30, 31), lambda x: x * 100, "Spikes that revert on the next bar", 30, 30),
        ("close", slice(5, 7), lambda x: -x, "Prices at or below zero", 5, 6),
        ("high", slice(5, 6), lambda x: x / 1.1, "Highs below lows", 5, 5),
        ("close", slice(None), np.round, "Prices rounded too coarsely to give returns", 0, 59),
    ],
)
def test_planted_trouble_is_found_and_nothing_else(field, rows, change, kind, first, last):
    fields = clean_fields()
    fields[field][rows, 1] = change(fields[field][rows, 1])
    assert cases(fields) == [(kind, "B", first, last)]
    (line,) = health.summary(Panel(DATES, ("A", "B"), fields))
    assert line.startswith(f"{kind}: B {DATES[first].date()}")


def test_listings_delistings_and_adjusted_splits_are_healthy():
    fields = clean_fields()
    fields["adj_close"] = fields["close"].copy()
    fields["close"][:30] *= 2
    fields["close"][:5, 0] = fields["close"][50:, 1] = np.nan
    assert cases(fields) == []


def test_weeks_that_every_symbol_lacks():
    kept = np.r_[:20, 30:60]
    fields = {name: values[kept] for name, values in clean_fields().items()}
    assert cases(fields, DATES[kept]) == [("Gaps", health_cases.ALL_SYMBOLS, 20, 30)]


def test_another_exchanges_holidays_are_no_gaps():
    dates = pd.bdate_range("2016-01-01", "2021-12-31")
    moves = np.random.default_rng(0).normal(0, 0.01, (len(dates), 3))
    close = pd.DataFrame(20 * np.exp(moves.cumsum(axis=0)), dates, ["HOME", "ABROAD", "HALTED"])
    close.loc[(dates.month == 10) & (dates.day <= 7), "ABROAD"] = np.nan
    close.loc["2019-03-01":"2019-04-30", "ABROAD"] = np.nan
    close.loc["2020-10-01":"2020-10-02", "HALTED"] = np.nan
    panel = Panel(dates, tuple(close), {"close": close.to_numpy()})

    def symbols(calendar):
        return {f.kind: list(f.cases["symbol"]) for f in health.check(panel, calendar)}

    gaps = {"Gaps": ["ABROAD", "HALTED"]}
    assert symbols("own") == gaps
    assert symbols("shared") == {"Holidays that differ between symbols": ["ABROAD"], **gaps}


def test_a_crash_that_the_adjusted_close_has_too_is_no_split():
    fields = clean_fields()
    fields["close"][30:] /= 2
    fields["adj_close"] = fields["close"] * [np.nan, 0.9]
    assert cases(fields) == [(health.SPLITS, "A", 30, 30), ("Very large moves", "B", 30, 30)]


def test_a_focus_on_some_symbols_and_the_newest_bars():
    fields = clean_fields()
    fields["close"][30:, 0] /= 2
    fields["close"][-1, 1] /= 4
    panel = Panel(DATES, ("A", "B"), fields)

    def named(**focus):
        return [list(finding.cases["symbol"]) for finding in health.check(panel, **focus)]

    assert named(bars=30) == [["A", "B"]] and named(bars=29) == named(bars=1) == [["B"]]
    assert named(symbols=["A", "GONE"]) == [["A"]]
    assert named(symbols=["A"], bars=5) == named(symbols=[]) == []
    assert "A 2021-02-15, B 2021-03-26." in health.summary(panel)[0]


def test_weekly_bars_on_differing_days():
    close = clean_fields()["close"]
    close[DATES.day_of_week != 0, 0] = close[DATES.day_of_week != 1, 1] = np.nan
    panel = Panel(DATES, ("A", "B"), {"close": close})
    (line,) = health.summary(panel.take(np.flatnonzero(panel.present.any(axis=1))))
    assert "--data.resample W" in line


def test_a_few_symbols_at_a_time_give_the_same_findings(monkeypatch):
    random, dates = np.random.default_rng(0), pd.bdate_range("2019-01-01", periods=900)
    close = 20 * np.exp(random.normal(0, 0.01, (900, 8)).cumsum(axis=0))
    close[random.random(close.shape) < 0.01] = np.nan
    close[(dates.month == 7) & (dates.day == 1), 2] = np.nan
    close[100:107, 1], close[200:220, 6], close[400:, [0, 7]] = 20, 20, close[400:, [0, 7]] / 3
    close[np.arange(900) % 5 > 0, 3] = close[np.arange(900) % 22 > 0, 5] = np.nan
    panel = Panel(dates, tuple("ABCDEFGH"), {"close": close}).take(np.r_[:500, 520:900])
    expected = health.check(panel)
    monkeypatch.setattr(excerpts, "TILE_CELLS", 2 * 900)
    assert len(expected) >= 4
    for found, wanted in zip(health.check(panel), expected, strict=True):
        assert str(found) == str(wanted)
        pd.testing.assert_frame_equal(*(f.cases.reset_index(drop=True) for f in (found, wanted)))
