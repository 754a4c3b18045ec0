import flax.linen as nn
import numpy as np
import pytest

import jaxstock
from jaxstock import Ensemble, JaxstockError
from jaxstock.api.tuning.config_file import config_source
from jaxstock.models.baselines.ridge import Ridge
from jaxstock.models.ensemble import blend
from jaxstock.pipeline.settings import configure, resolve
from tests.markets import QUICK, market

pytestmark = pytest.mark.usefixtures("no_charts")


class Linear(nn.Module):
    @nn.compact
    def __call__(self, window, mask, groups):
        return nn.Dense(1)(window[:, -1])[:, 0]


def test_weights_come_near_the_least_squares_blend():
    members = np.random.default_rng(0).normal(size=(3, 50, 20))
    truth = 0.7 * members[0] + 0.3 * members[1]
    outputs = [{"score": member} for member in members]

    def quality(blended):
        return -((blended["score"] - truth) ** 2).mean()

    found = Ensemble(shrinkage=0).weigh(outputs, quality)
    np.testing.assert_allclose(found, [0.7, 0.3, 0], atol=0.051)
    np.testing.assert_allclose(Ensemble(shrinkage=0.3).weigh(outputs, quality), 0.7 * found + 0.1)


def test_a_member_without_a_score_leaves_its_weight_to_the_rest():
    outputs = [{"score": np.array([1, np.nan, np.nan])}, {"score": np.array([3, 3, np.nan])}]
    np.testing.assert_allclose(blend(outputs, np.array([0.75, 0.25]))["score"], [1.5, 3, np.nan])


def test_members_keep_their_own_recipes_unless_one_is_given():
    model = Ensemble(("mlp", "hermes"))
    alone = [resolve(configure(name)) for name in model.members]
    found = resolve(configure(model)).members
    assert [(c.data.window, c.train.epochs) for c in found] == [
        (c.data.window, c.train.epochs) for c in alone
    ]
    given = resolve(configure(model, train={"epochs": 2})).members
    assert [config.train.epochs for config in given] == [2, 2]


def test_members_of_any_kind_resume_load_predict_and_pass_the_audit(tmp_path):
    prices, model = market(), Ensemble((Linear(), Ridge(penalties=(0.5,)), "reversal"))
    run = jaxstock.fit(prices, model, out=tmp_path, **QUICK)
    assert set(run.history["member"]) == {"Linear"} and "weight" in run.report()
    again = jaxstock.fit(prices, model, out=tmp_path, resume=True, **QUICK)
    assert again.predictions.equals(run.predictions)
    loaded = jaxstock.load(tmp_path, own=[Linear()])
    assert loaded.predict(prices).equals(run.predict(prices))
    assert jaxstock.audit(prices, model, **QUICK).passed


def test_an_ensemble_is_written_as_a_config_file_that_loads(tmp_path):
    config = configure(Ensemble(("mlp", Ridge(penalties=(0.5,))), 0.1))
    (tmp_path / "blend.py").write_text(config_source(config, "A blend."))
    assert configure(config=tmp_path / "blend.py") == config


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (("mlp",), "two models or more"),
        (("mlp", "ensemble"), "single models"),
        (("ridge", "temop"), "temop cannot do --task rank"),
    ],
)
def test_members_that_cannot_be_blended_are_refused(members, message):
    with pytest.raises(JaxstockError, match=message):
        resolve(configure(Ensemble(members)))
