import dataclasses

import numpy as np
import pytest

from jaxstock.config import BacktestConfig
from tests.evaluation.markets import informed, measure, noise, panel_of, random_walk, scored_of

pytestmark = pytest.mark.filterwarnings("error")

PANEL = random_walk(gaps=0.03)


def metrics_of(scored):
    return measure(scored, BacktestConfig())


def correlation(x, y):
    both = np.isfinite(x + y)
    return np.corrcoef(x[both], y[both])[0, 1]


@pytest.mark.parametrize("horizon", [1, 3])
def test_metrics_follow_their_definitions(horizon):
    scores, close, opens = informed(PANEL), PANEL["close"], PANEL["open"]
    ic, from_open, from_close, hits, top = [], [], [], [], []
    for t in range(120 - horizon):
        label, best = close[t + horizon] / close[t] - 1, np.argsort(-scores[t])
        ic.append(correlation(scores[t], label))
        from_open.append(correlation(scores[t], close[t + horizon] / opens[t + 1]))
        if t + 1 + horizon < 120:
            from_close.append(correlation(scores[t], close[t + 1 + horizon] / close[t + 1]))
        hits.append(np.mean([label[i] > 0 for i in best[:10] if np.isfinite(label[i])]))
        top.append(np.nanmean(label[best[:5]]))
    expected = {
        "ic": np.mean(ic),
        "icir": np.mean(ic) / np.std(ic, ddof=1),
        "ic_next_open": np.mean(from_open),
        "ic_next_close": np.mean(from_close),
        "precision_at_10": np.mean(hits),
        "sharpe_top5": np.mean(top) / np.std(top, ddof=1) * np.sqrt(252 / horizon),
    }
    found = metrics_of(scored_of(PANEL, scores, horizon))["model"]
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-9)
    assert found["ic_low"] < found["ic"] < found["ic_high"]


def test_an_overnight_edge_is_gone_by_the_next_open():
    overnight = PANEL["open"][1:] / PANEL["close"][:-1]
    found = metrics_of(scored_of(PANEL, overnight))["model"]
    assert found["ic"] > 0.6
    assert abs(found["ic_next_open"]) < 3 * found["ic_next_open_se"]


def test_each_baseline_gets_a_paired_test():
    scores = informed(PANEL)
    found = metrics_of(scored_of(PANEL, scores, dice=noise(PANEL, 5), twin=2 * scores + 1))
    assert found["dice"]["ic_gain"] == pytest.approx(found["model"]["ic"] - found["dice"]["ic"])
    assert max(found["dice"]["ic_gain_p"], found["dice"]["return_gain_p"]) < 0.05
    assert found["twin"]["ic_gain_p"] == 1


def test_bars_of_equal_scores_are_counted_and_left_out():
    scores = informed(PANEL)
    scores[[3, 8]] = 0.7
    found = metrics_of(scored_of(PANEL, scores))["model"]
    scores[[3, 8]] = np.nan
    assert (found["ic_undefined_bars"], found["bars"]) == (2, 119)
    assert found["ic"] == metrics_of(scored_of(PANEL, scores))["model"]["ic"]


def test_a_split_sees_no_price_after_its_last_label():
    scores = informed(PANEL)[:60]
    whole = metrics_of(scored_of(PANEL, scores))["model"]
    assert whole == metrics_of(scored_of(PANEL.take(slice(61)), scores))["model"]


def test_reordering_the_symbols_changes_nothing_even_with_ties():
    scores = informed(PANEL).round()
    mirrored = PANEL.select(PANEL.symbols[::-1])
    expected = metrics_of(scored_of(PANEL, scores))["model"]
    assert metrics_of(scored_of(mirrored, scores[:, ::-1]))["model"] == pytest.approx(expected)


def test_five_symbols_without_opens_need_no_settings():
    panel = panel_of(random_walk(stocks=5)["close"])
    found = metrics_of(scored_of(panel, informed(panel)))["model"]
    assert "ic_next_open" not in found
    assert np.isfinite(list(found.values())).all()


def test_the_year_can_be_set():
    scored, config = scored_of(PANEL, informed(PANEL)), BacktestConfig(borrow_bps=0)
    usual = measure(scored, config)["model"]
    short = measure(scored, dataclasses.replace(config, bars_per_year=63, delist_after=21))["model"]
    assert short["sharpe"] == pytest.approx(usual["sharpe"] / 2)
    assert short["bars_per_year"] == 63
