"""Our figures against those of alphalens and empyrical, which are given our outputs as they are."""

import numpy as np
import pytest

import jaxstock
from benchmarks.evaluation import reversal_scores
from jaxstock.data.datasets import load_dataset
from jaxstock.evaluation.cross_section import quantile_returns
from jaxstock.evaluation.diagnostics import shift_warnings
from tests.evaluation.markets import as_table, informed, random_walk

# Their own use of pandas is not under test.
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def nyse(request):
    request.getfixturevalue("real_data")
    panel = load_dataset("nyse")
    return jaxstock.evaluate(reversal_scores(panel, 237), panel, quiet=True)


@pytest.fixture(params=["nyse", 1, 5])
def result(request):
    if request.param == "nyse":
        return request.getfixturevalue("nyse")
    panel = random_walk(bars=60, gaps=0.03)
    scores = as_table(panel, informed(panel).round(1))
    return jaxstock.evaluate(scores, panel, data={"horizon": request.param}, quiet=True)


def test_alphalens_agrees(result):
    from alphalens import performance, utils

    scored = result.scored
    data = utils.get_clean_factor_and_forward_returns(
        *result.to_alphalens(), periods=(scored.horizon,), filter_zscore=None, max_loss=0
    )
    ic = performance.factor_information_coefficient(data).iloc[:, 0]
    assert result.metrics["test"]["model"]["rank_ic"] == pytest.approx(ic.mean(), abs=1e-9)
    ours = quantile_returns(scored.scores["model"]["score"], scored.labels["score"], 5)
    theirs = performance.mean_return_by_quantile(data)[0].iloc[:, 0]
    np.testing.assert_allclose(np.nanmean(ours, axis=0), theirs, atol=1e-9, rtol=0)


def test_empyrical_agrees(result):
    import empyrical

    expected = {
        "total_return": empyrical.cum_returns_final(result.returns),
        "annual_return": empyrical.annual_return(result.returns),
        "volatility": empyrical.annual_volatility(result.returns),
        "sharpe": empyrical.sharpe_ratio(result.returns),
        "max_drawdown": empyrical.max_drawdown(result.returns),
    }
    found = result.metrics["test"]["model"]
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-9)


def test_the_reversal_on_nyse_has_its_known_ic(nyse):
    found = nyse.metrics["test"]["model"]
    assert (round(found["ic"], 4), found["bars"]) == (0.0216, 237)
    assert not shift_warnings(nyse.scored) and "hindsight" in nyse.warnings[0]
