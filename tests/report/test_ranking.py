import re

import numpy as np
import pytest

from jaxstock.config import BacktestConfig
from jaxstock.portfolio.trading import run_backtests
from jaxstock.report import ranking
from jaxstock.report.page import render
from tests.evaluation.markets import informed, measure, noise, panel_of, random_walk, scored_of
from tests.portfolio.markets import quoted_market, with_index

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
        (GOOD, DICE, {"cost_bps": 1}, "chance and rival. The edge survives a delay and costs."),
        (GOOD, DICE, {"cost_bps": 50}, "survives a delay, but not costs."),
        (GOOD, informed(PANEL, seed=3), {}, "not clearly better than rival"),
        (GOOD, 2 * GOOD, {}, "That is the same as rival."),
        (GOOD, informed(PANEL, 1), {}, "worse than rival"),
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


@pytest.mark.parametrize(
    ("scores", "fields", "expected"),
    [
        (GOOD, {"cost_bps": 1}, r"Sharpe ratio after costs is .*95% interval .* a clear profit"),
        (GOOD, {"cost_bps": 50}, r"no profit\. It loses to its own turnover of 1\d\d% .* --trade"),
        (GOOD, {}, r"IC above 0.10 on daily bars is seldom skill\. Its likely causes"),
        (GOOD, {"top_k": 5}, r"a year over all symbols after costs, an information ratio of"),
        (noise(PANEL, 3), {"strategy": "optimised", "cost_bps": 500}, "Profit: none"),
    ],
)
def test_the_verdict_on_the_profit(scores, fields, expected):
    assert re.search(expected, verdict(scores, **fields))


def test_limited_prices_are_pointed_out_with_the_ic_without_them():
    # A move that is cut off at the limit goes on the next day, and the scores know only that.
    moves = 0.05 * noise(PANEL, 5)
    for bar in range(1, 200):
        moves[bar] += 0.05 * np.sign(moves[bar - 1]) * (np.abs(moves[bar - 1]) >= 0.1)
    panel = panel_of(np.cumprod(1 + moves.clip(-0.1, 0.1), axis=0))
    said = verdict(moves, panel=panel)
    whole, without = map(float, re.findall(r"(?:Skill:|at that limit,) the IC is (\S+)", said))
    assert whole > 0.08 and abs(without) < 0.03
    assert "limited to 10% a day" in said and "--backtest.limit 0.095" in said
    assert "look limited" not in verdict(moves, panel=panel, limit=0.095)


@pytest.mark.parametrize(
    ("fields", "terms"),
    [
        ({}, "closed at its last price"),
        ({"delist_return": -0.3}, "closed at -30%"),
        ({"strategy": "topk_dropout"}, "stays on the books"),
    ],
)
def test_a_delisted_holding_is_reported_with_its_terms(fields, terms):
    close = PANEL["close"].copy()
    close[50:, 29] = np.nan
    said = verdict(np.tile(np.arange(30.0), (200, 1)), panel=panel_of(close), top_k=1, **fields)
    assert "delisted, after 21 bar(s) without a price: S29 (2021-04-12)" in said
    assert terms in said


def test_gaps_in_the_benchmark_are_reported():
    panel = with_index(PANEL)
    panel.benchmark.iloc[[20, 21, 198, 199]] = np.nan
    said = verdict(GOOD, panel=panel, top_k=5)
    assert "a year over INDEX after costs" in said
    assert "no price on 2 bar(s): 2021-02-01, 2021-02-02" in said
    assert "does not reach 2 of" in said


def test_flat_costs_far_below_the_spread_are_not_believed():
    panel, slow = quoted_market(bars=200, stocks=30, spread=0.01, signal=0.2)
    said = verdict(slow + DICE, panel=panel, cost_bps=1, fill="close")
    assert "The flat costs look too low" in said
    assert "the flat costs, but not those estimated" in said
    assert "too low" not in verdict(slow + DICE, panel=panel, cost_bps=50)


def test_the_page_has_the_portfolios_evidence():
    panel, scores = quoted_market(bars=300, stocks=30, signal=0.1)
    found = sections_of(
        scores, noise(panel), with_index(panel), strategy="optimised", costs="estimated"
    )
    captions = " ".join(getattr(block, "caption", "") for part in found for block in part.blocks)
    for expected in (
        *("over that of INDEX", "Sharpe ratio after costs, over", "worst drawdowns"),
        *("largest positions", "in a group", "got in the way", "square-root impact"),
        *("each third", "year by year", "may be partial"),
    ):
        assert expected in captions
