import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn import metrics as sklearn

from jaxstock.data.panel import Panel
from jaxstock.evaluation import direction
from jaxstock.evaluation.scored import Scored
from jaxstock.report.direction import sections, verdict

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def scored_of(scores, returns, **baselines):
    bars, stocks = returns.shape
    dates = pd.bdate_range("2020-01-01", periods=bars)
    panel = Panel(dates, tuple(f"S{i}" for i in range(stocks)), {"close": np.ones(returns.shape)})
    named = {"model": scores, "always_up": np.full(returns.shape, 0.52), **baselines}
    labels = {"score": np.where(np.isnan(returns), np.nan, returns > 0), "return": returns}
    return Scored(panel, np.arange(bars), {k: {"score": v} for k, v in named.items()}, labels, 1)


def market(skill=0.0, seed=0, bars=120, stocks=12, drift=0.0):
    """Probabilities and returns, both with a part that all stocks share."""
    random = np.random.default_rng(seed)
    noise, moves = random.normal(size=(2, bars, 1)) + random.normal(size=(2, bars, stocks))
    return expit(0.1 * (noise + skill * moves)), 0.01 * (moves + drift)


def test_the_metrics_are_scikit_learns():
    scores, returns = market(skill=0.3)
    scores = scores.round(2)
    scores[3, :5], returns[7], returns[9, 2] = np.nan, np.nan, np.nan
    found = direction.measure(scored_of(scores, returns))
    known = np.isfinite(scores + returns)
    rose, p = returns[known] > 0, scores[known]
    daily = pd.DataFrame(np.where(known, np.where(scores > 0.5, 1, -1) * returns, np.nan)).mean(
        axis=1
    )
    wanted = {
        "accuracy": sklearn.accuracy_score(rose, p > 0.5),
        "mcc": sklearn.matthews_corrcoef(rose, p > 0.5),
        "f1": sklearn.f1_score(rose, p > 0.5),
        "auc": sklearn.roc_auc_score(rose, p),
        "brier": sklearn.brier_score_loss(rose, p),
        "up_share": (p > 0.5).mean(),
        "sharpe_calls": daily.mean() / daily.std() * 252**0.5,
    }
    assert {key: found["model"][key] for key in wanted} == pytest.approx(wanted)
    assert found["always_up"]["accuracy"] == pytest.approx(rose.mean())
    assert found["always_up"]["accuracy_gain"] == pytest.approx(wanted["accuracy"] - rose.mean())


def test_error_bars_match_the_spread_over_many_markets():
    runs = [direction.measure(scored_of(*market(seed=seed))) for seed in range(150)]
    model = pd.DataFrame([run["model"] for run in runs])
    for key in ("accuracy", "mcc", "f1", "auc", "brier", "up_share", "sharpe_calls"):
        assert model[f"{key}_se"].mean() == pytest.approx(model[key].std(), rel=0.2), key
    assert (model["auc_p"] < 0.05).mean() < 0.1
    assert np.mean([run["always_up"]["accuracy_gain_p"] < 0.05 for run in runs]) < 0.1


def test_copies_of_a_stock_do_not_shrink_the_error_bars():
    one = market(skill=0.3, stocks=1)
    alone, copied = (direction.measure(scored_of(*(np.tile(x, n) for x in one))) for n in (1, 30))
    assert {key: copied["model"][key] for key in alone["model"]} == pytest.approx(alone["model"])


def test_the_mean_and_spread_across_symbols_are_those_of_each_ones_own_figures():
    scores, returns = market(skill=0.3, stocks=5)
    scores = scores.round(2)
    scores[:30, 0] = returns[50:60, 1] = scores[:, 4] = np.nan
    each = []
    for p, moved in zip(scores.T[:4], returns.T[:4], strict=True):
        p, moved = (x[np.isfinite(p + moved)] for x in (p, moved))
        earned = np.where(p > 0.5, moved, -moved)
        each.append(
            {
                "symbol_accuracy": sklearn.accuracy_score(moved > 0, p > 0.5),
                "symbol_f1": sklearn.f1_score(moved > 0, p > 0.5),
                "symbol_auc": sklearn.roc_auc_score(moved > 0, p),
                "symbol_sharpe": earned.mean() / earned.std(ddof=1),
            }
        )
    frame = pd.DataFrame(each)
    wanted = dict(frame.mean()) | dict(frame.std().add_suffix("_sd"))
    found = direction.measure(scored_of(scores, returns))["model"]
    assert {key: found[key] for key in wanted} == pytest.approx(wanted)


def test_each_symbol_is_measured_as_if_alone():
    scores, returns = market(skill=0.3, stocks=3)
    scores[:, 2] = np.nan
    table = direction.by_symbol(scored_of(scores, returns))
    alone = direction.measure(scored_of(scores[:, 1:2], returns[:, 1:2]))["model"]
    assert list(table.index) == ["S0", "S1"]
    assert table.loc["S1"].to_dict() == pytest.approx({key: alone[key] for key in table})


def test_true_probabilities_lie_on_the_diagonal():
    random = np.random.default_rng(0)
    scores = random.random((500, 20))
    bins = direction.calibration(scored_of(scores, scores - random.random((500, 20))), "model")
    assert len(bins) == 10 and (abs(bins["rises"] - bins["probability"]) < 4 * bins["se"]).all()


def test_a_sample_without_a_label_is_still_traded():
    whole, banded = scored_of(*market()), scored_of(*market())
    banded.labels["score"][abs(banded.labels["return"]) < 0.005] = np.nan
    before, after = (direction.measure(scored)["model"] for scored in (whole, banded))
    assert (
        before["sharpe_calls"] == after["sharpe_calls"] and before["accuracy"] != after["accuracy"]
    )


@pytest.mark.parametrize(
    ("arrays", "phrase"),
    [
        (market(skill=1), "More accurate than always_up"),
        (market(skill=1), "Rule out look-ahead"),
        (market(), "No evidence of skill"),
        (market(drift=-1), "less accurate than always calling down"),
        ((market(skill=1)[0] / 4 + 0.5, market()[1]), "Rises get higher scores than falls, but"),
        ((market()[0] / 4 + 0.5, market()[1]), "nearly the same call every time: up, on 100.0%"),
        ((market()[0].round(), market()[1]), "overconfident"),
        (market(drift=99), "Every test sample rose"),
        ((market()[0], np.zeros((120, 12))), "No test sample rose"),
        (market(bars=2), "too few bars"),
    ],
)
def test_the_verdict_is_plain_and_every_figure_finite(arrays, phrase):
    scored = scored_of(*arrays)
    metrics = direction.measure(scored)
    said = " ".join(text.text for text in verdict(scored, metrics))
    assert phrase in said and "nan" not in said
    assert all(np.isfinite(list(own.values())).all() for own in metrics.values())


def test_a_test_period_without_labels_gets_no_verdict():
    scored = scored_of(market()[0], np.full((120, 12), np.nan))
    (only,) = sections(scored, {"test": direction.measure(scored)})
    assert "No verdict" in only.blocks[0].text
