import pandas as pd
import pytest

import jaxstock
from tests.markets import QUICK, altered_after, market, scores_until

PANEL = market()
WINDOWS = {"change_window": 8, "gap_window": 4, "average_window": 4}


@pytest.mark.parametrize(
    ("model", "mode"),
    [("ridge", "rolling"), ("logistic", "expanding"), ("autoregression", "rolling")],
)
def test_folds_stitch_into_one_record_that_never_looks_ahead(model, mode):
    fields = {"quiet": True, "data.horizon": 3, "forecast": WINDOWS}
    walk = {"folds": 3, "mode": mode}
    once, run = (jaxstock.fit(PANEL, model, walk=w, **fields) for w in ({}, walk))
    assert list(run.predictions["date"].unique()) == list(once.predictions["date"].unique())
    assert not run.predictions.filter(["date", "symbol", "horizon"]).duplicated().any()

    first, second, third = (fold.fitted_until for fold in run.folds)
    assert first < second < third
    eve = second - pd.Timedelta(days=1)
    pd.testing.assert_frame_equal(scores_until(run, eve), scores_until(once, eve))
    assert not scores_until(run, second).equals(scores_until(once, second))

    altered = altered_after(PANEL, PANEL.dates.get_loc(third))
    again = jaxstock.fit(altered, model, walk=walk, **fields)
    pd.testing.assert_frame_equal(scores_until(again, third), scores_until(run, third))

    stored = run.predictions[run.predictions["date"] == second]
    found = run.predict(PANEL, date=second).sort_values("symbol", kind="stable")
    assert list(found["score"]) == pytest.approx(list(stored["score"]))


def test_it_resumes_in_a_later_fold(tmp_path, monkeypatch):
    from jaxstock.training.checkpoints import Checkpoints

    fields = QUICK | {"train.epochs": 2, "walk.folds": 2}
    saves, save = [], Checkpoints.save

    def interrupted(*arguments):
        save(*arguments)
        saves.append(len(arguments[-1]))
        if len(saves) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        jaxstock.fit(PANEL, "mlp", out=tmp_path, **fields)
    resumed = jaxstock.fit(PANEL, "mlp", out=tmp_path, resume=True, **fields)
    assert saves == [1, 2, 1, 2]
    pd.testing.assert_frame_equal(
        resumed.predictions, jaxstock.fit(PANEL, "mlp", **fields).predictions
    )
