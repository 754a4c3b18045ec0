import numpy as np
import pandas as pd
import pytest

import jaxstock
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.tasks.direction import TASK

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def series(closes):
    dates = pd.bdate_range("2020-01-01", periods=len(closes))
    return jaxstock.Panel(dates, ("A",), {"close": np.array(closes, float)[:, None]})


@pytest.mark.parametrize(
    ("band", "wanted"),
    [(None, [1, 0, 1, 0, np.nan]), ((-0.005, 0.0055), [1, np.nan, np.nan, 0, np.nan])],
)
def test_a_rise_is_a_return_above_zero(band, wanted):
    config = resolve(configure("logistic", data={"band": band}))
    labels = TASK.label(series([100, 110, 110, 110.1, 99]), config)
    np.testing.assert_array_equal(labels.targets["score"][:, 0], wanted)
    assert np.isfinite(labels.values["return"][:4]).all()


def test_seeds_are_averaged_as_probabilities():
    outputs = [{"score": np.array([[np.log(3), np.nan, 1e4]])}, {"score": np.array([[0, 0, -1e4]])}]
    np.testing.assert_allclose(
        TASK.combine(outputs, None, None, None)["score"], [[0.625, np.nan, 0.5]]
    )


def test_the_band_changes_nobody_s_right_to_a_score():
    prices = jaxstock.simulate(stocks=4, bars=300)
    plain, banded = (
        jaxstock.fit(prices, "logistic", quiet=True, data={"band": band}).predictions
        for band in (None, (-0.005, 0.0055))
    )
    pd.testing.assert_frame_equal(plain[["date", "symbol"]], banded[["date", "symbol"]])
    assert banded["label"].isna().sum() > plain["label"].isna().sum()


@pytest.mark.parametrize(
    "closes", [np.full(200, 5), 1.5 ** np.arange(200)], ids=["flat", "soaring"]
)
def test_one_class_gives_finite_figures_and_says_so(closes):
    run = jaxstock.fit(series(closes), "temop", quiet=True)
    assert all(np.isfinite(list(own.values())).all() for own in run.metrics["test"].values())
    assert "With one class" in run.report()
