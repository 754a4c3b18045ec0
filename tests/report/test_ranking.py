import numpy as np
import pytest

from jaxstock.config import BacktestConfig
from jaxstock.portfolio.trading import run_backtests
from jaxstock.report import ranking
from jaxstock.report.page import render
from tests.evaluation.markets import informed, measure, noise, panel_of, random_walk, scored_of

pytestmark = pytest.mark.filterwarnings("error")

PANEL = random_walk(bars=200)
GOOD, DICE = informed(PANEL), noise(PANEL, 2)
OVERNIGHT = PANEL["open"][1:] / PANEL["close"][:-1]


def sections_of(scores, baseline=DICE, panel=PANEL, **fields):
    scored, config = scored_of(panel, scores, rival=baseline), BacktestConfig(**fields)
    return ranking.sections(
        scored, run_backtests(scored, config), {"test": measure(scored, config)}
    )


def verdict(*arguments, **fields):
    return " ".join(block.text for block in sections_of(*arguments, **fields)[0].blocks)


@pytest.mark.parametrize(
    ("scores", "baseline", "fields", "expected"),
    [
        (GOOD, DICE, {"cost_bps": 1}, "than every baseline. The edge survives a delay and costs."),
        (GOOD, DICE, {"cost_bps": 50}, "survives a delay, but not costs."),
        (GOOD, informed(PANEL, seed=3), {}, "not clearly better than every baseline"),
        (GOOD, 2 * GOOD, {}, "That is the same as rival."),
        (GOOD, informed(PANEL, 1), {}, "worse than a baseline"),
        (OVERNIGHT, DICE, {}, "does not survive a delay or costs"),
        (OVERNIGHT, DICE, {}, "Rule out look-ahead"),
        (noise(PANEL, 3), DICE, {}, "No evidence of skill"),
        (-GOOD, DICE, {}, "Worse than chance"),
        (np.vstack([GOOD[:190], 0 * GOOD[190:]]), DICE, {}, "undefined on 9 of 199 bars"),
        (GOOD, DICE, {"fill": "close"}, "the very close"),
    ],
)
def test_the_verdict_says_what_was_planted(scores, baseline, fields, expected):
    assert expected in verdict(scores, baseline, **fields)


def test_a_rising_market_is_no_credit_to_a_long_only_backtest():
    rising = panel_of(PANEL["close"] * 1.01 ** np.arange(200)[:, None])
    # Good for the next bar and for the one after, but not by enough to pay 40 bps a trade.
    scores = informed(rising)[:-1] + informed(rising, seed=4)[1:]
    said = verdict(scores, panel=rising, top_k=10, cost_bps=40)
    assert "but not costs" in said
    assert "for all symbols held equally" in said


def test_the_brief_part_is_the_verdict_and_the_table():
    first, results = (section for section in sections_of(GOOD) if section.brief)
    frame = results.blocks[0].frame
    assert first.title == "Verdict"
    assert list(frame.index) == ["model", "rival"]
    assert {"IC", "± s.e.", "IC next open", "Return after costs"} <= set(frame)
    assert "A year is 252 bars" in results.blocks[0].caption


@pytest.mark.parametrize(
    ("scores", "expected"), [(GOOD[:1], "too few bars"), (0 * GOOD[:9], "No verdict")]
)
def test_a_result_with_nothing_to_show_still_makes_a_page(scores, expected):
    page = render("T", sections_of(scores, DICE[: len(scores)]), simulated=False)
    assert expected in page
    assert "nan" not in "".join(line for line in page.splitlines() if "base64" not in line)
