import numpy as np
import pytest

import jaxstock
from tests.markets import FEATURES, market

pytestmark = pytest.mark.usefixtures("no_charts")

PANEL = market(stocks=12, bars=160)
SETTINGS = {"quiet": True, "data.features": FEATURES}


def test_an_added_baseline_scores_as_it_does_alone_and_is_named(tmp_path):
    short = {"train.refit_epochs": 0}
    run = jaxstock.fit(PANEL, "reversal", baselines=["mlp"], out=tmp_path, **SETTINGS, **short)
    alone = jaxstock.fit(PANEL, "mlp", **SETTINGS, **short)
    added = run.baselines.query("name == 'mlp'")
    np.testing.assert_allclose(added["score"], alone.predictions["score"], atol=1e-6)
    assert list(run.table().index) == ["model", "reversal", "ridge", "mlp"] and run.history.empty
    assert jaxstock.load(tmp_path).config.baselines == ("mlp",) and "mlp (p" in run.report()


@pytest.mark.parametrize(
    ("name", "message"),
    [("mpl", "Did you mean 'mlp'"), ("temop", "cannot do"), ("hermes", "--data.window")],
)
def test_a_baseline_that_cannot_run_is_refused_before_training(name, message):
    with pytest.raises(jaxstock.JaxstockError, match=message):
        jaxstock.fit(PANEL, "ridge", baselines=[name], **SETTINGS)
