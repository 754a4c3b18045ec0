"""Risk, expected returns and costs, against what was planted."""

import dataclasses

import numpy as np
import pytest

from jaxstock import simulate
from jaxstock.data import excerpts
from jaxstock.portfolio.capacity import estimated_bill, profit_by_liquidity
from jaxstock.portfolio.expected import expected_returns
from jaxstock.portfolio.liquidity import spread_evidence
from jaxstock.portfolio.risk import estimate_risk
from tests.portfolio.markets import quoted_market, traded

pytestmark = pytest.mark.filterwarnings("error")

PANEL, SCORES = quoted_market(bars=300, signal=0.1)


def desk_of(panel, scores, test):
    return traded(panel, scores, test, strategy="top_k").desk


def test_the_risk_model_predicts_the_variance_of_portfolios():
    random = np.random.default_rng(0)
    loadings = random.normal([[0.01], [0], [0], [0]], 0.005, (4, 100))
    specific = random.uniform(0.01, 0.02, 100) ** 2
    returns = random.normal(size=(250, 4)) @ loadings + random.normal(0, specific**0.5, (250, 100))
    index = returns[:, :30].mean(axis=1)
    returns[random.random(returns.shape) < 0.02] = np.nan
    risk = estimate_risk(returns, np.ones(100, bool), index, 252)
    for weights in (np.ones(100), *loadings[1:], random.normal(size=100)):
        true = np.square(loadings @ weights).sum() + specific @ weights**2
        found = np.square(risk.loadings @ weights).sum() + risk.specific @ weights**2
        assert found == pytest.approx(true, rel=0.3)
    np.testing.assert_allclose(risk.benchmark, risk.loadings[:, :30].mean(axis=1), atol=2e-4)


@pytest.mark.parametrize("holding", [1, 10])
def test_expected_returns_find_the_planted_size_and_decay(holding):
    panel, scores = quoted_market(bars=500, stocks=150, signal=0.1)
    expected = expected_returns(desk_of(panel, scores, 60), scores[60:-1], holding)
    slope = np.polyfit(scores[-51:-1].ravel(), expected[-50:].ravel(), 1)[0]
    assert slope == pytest.approx(0.1 * 0.015 / (1 - 0.95 * (1 - 1 / holding)), rel=0.2)


def test_scores_that_lose_are_soon_expected_to_earn_nothing():
    expected = expected_returns(desk_of(PANEL, SCORES, 60), -SCORES[60:-1], 5)
    assert expected[0].any() and not expected[100:].any()


@pytest.mark.parametrize("spread", [0.002, 0.005, 0.02])
def test_a_planted_spread_is_found(spread):
    panel, scores = quoted_market(bars=300, stocks=100, spread=spread)
    found = desk_of(panel, scores, 280).liquidity(0).spread
    assert found.mean() == pytest.approx(spread, rel=0.25)


def test_each_symbol_gets_its_own_spread():
    spreads = np.random.default_rng(0).permutation(np.geomspace(0.005, 0.03, 60))
    panel, scores = quoted_market(bars=300, stocks=60, spread=spreads)
    found = desk_of(panel, scores, 280).liquidity(0).spread
    assert np.median(np.abs(found / spreads - 1)) < 0.15


def test_no_spread_is_narrower_than_a_cent():
    panel, scores = quoted_market(bars=100, spread=0)
    fields = {name: np.round(values / 10, 2) for name, values in panel.fields.items()}
    found = desk_of(dataclasses.replace(panel, fields=fields), scores, 90).liquidity(0).spread
    assert (found > 0.01 / fields["close"].max(axis=0)).all()


def test_the_first_purchase_pays_fees_half_the_spread_and_square_root_impact():
    found = traded(
        PANEL, SCORES, 280, strategy="top_k", top_k=1, costs="estimated", capital=4e7, buy_bps=3
    )
    stock, bar = SCORES[280].argmax(), found.desk.renewed[0] + 1
    panel = found.desk.panel
    close, volume = (panel[name][:bar, stock] for name in ("close", "volume"))
    usual = np.exp(np.log(close * volume)[-60:].mean())
    volatility = np.sqrt(np.mean((close[1:] / close[:-1] - 1)[-60:] ** 2))
    half = found.desk.liquidity(0).spread[stock] / 2
    assert found.costs.iloc[0] == pytest.approx(
        3e-4 + half + 0.5 * volatility * np.sqrt(4e7 / usual)
    )


def test_the_bill_at_the_backtests_own_capital_is_what_it_paid():
    found = traded(PANEL, SCORES, 250, costs="estimated", capital=1e8, sell_bps=5)
    np.testing.assert_allclose(estimated_bill(found).at(1e8), found.costs, rtol=1e-6, atol=1e-12)


def test_a_larger_capital_trades_less():
    small, large = (traded(PANEL, SCORES, 250, costs="estimated", capital=c) for c in (1e5, 1e10))
    assert large.turnover.sum() < 0.7 * small.turnover.sum()


def test_the_thirds_add_up_to_the_return_and_show_where_it_is():
    scores = np.where(np.arange(40) < 13, SCORES, 0)
    found = traded(PANEL, scores, strategy="threshold", top_k=5, borrow_bps=0)
    thirds = profit_by_liquidity(found, np.zeros(len(found.returns)))
    assert thirds["after"].sum() == pytest.approx(252 * found.returns.mean())
    assert thirds["before"].sum() == pytest.approx(252 * found.before_costs.mean())
    assert thirds["traded"].is_monotonic_increasing
    assert thirds["held"].iloc[0] > 0.7 and thirds["held"].iloc[-1] == 0


def test_the_evidence_of_spreads_is_the_same_a_few_bars_at_a_time(monkeypatch):
    panel = simulate(stocks=12, bars=80, industries=3)
    expected = spread_evidence(panel)
    monkeypatch.setattr(excerpts, "TILE_CELLS", 7 * 12)
    np.testing.assert_array_equal(spread_evidence(panel), expected)
    assert np.isfinite(expected).mean() > 0.5


def test_a_samples_liquidity_is_the_same_whichever_is_asked_for_first():
    panel, scores = quoted_market(bars=400, stocks=30)
    early, late = (dataclasses.replace(desk_of(panel, scores, 60)) for _ in range(2))
    early.liquidity(0)
    for sample in (-1, 250, 0):
        np.testing.assert_equal(vars(late.liquidity(sample)), vars(early.liquidity(sample)))
