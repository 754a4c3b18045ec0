import jax
import numpy as np
import pytest

from jaxstock import Config, DataConfig
from jaxstock.errors import JaxstockError
from jaxstock.models.hcgnn import HCGNN
from jaxstock.training.continual import information, parameter_importance
from jaxstock.training.learner import Batch

SMALL = {"attention": 4, "channels": 4, "width": 2, "hidden": 8}
RANDOM = np.random.default_rng(0)
WINDOWS = RANDOM.normal(size=(3, 4, 6, 2)).astype(np.float32)
MASKS = np.array([[1, 1, 1, 0], [1, 1, 1, 1], [0, 0, 0, 0]], bool)


def at_random(network):
    """Weights with no zeros, unlike the first ones, so that every path counts."""
    shapes = jax.eval_shape(network.init, jax.random.key(0), WINDOWS[0], MASKS[0], None)
    return jax.tree.map(lambda x: 0.4 * RANDOM.normal(size=x.shape).astype(x.dtype), shapes)


def batched(network):
    variables = at_random(network)
    return jax.jit(jax.vmap(lambda window, mask: network.apply(variables, window, mask, None)))


def test_a_forecast_depends_on_live_contracts_of_its_own_window_alone():
    forecast = batched(HCGNN(**SMALL))
    others, neighbour = WINDOWS.copy(), WINDOWS.copy()
    others[1:], others[0, 3], neighbour[0, 2] = 7, np.nan, 1
    before, after, moved = (forecast(windows, MASKS) for windows in (WINDOWS, others, neighbour))
    assert set(before) == {"change_point", "gap", "average", "score"}
    for name, values in before.items():
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(after[name][0, :3], values[0, :3])
        assert (moved[name][0, :2] != values[0, :2]).all()


def test_without_the_graph_and_the_factors_a_contract_sees_only_itself():
    forecast = batched(HCGNN(**SMALL, graph=False, gap=False, average=False, change_point=False))
    changed = WINDOWS.copy()
    changed[:, 1:] = 1
    before, after = forecast(WINDOWS, MASKS), forecast(changed, MASKS)
    assert set(before) == {"score"}
    np.testing.assert_array_equal(after["score"][:, 0], before["score"][:, 0])


def test_a_task_finds_the_trunk_and_its_own_head_important_even_with_one_class():
    network = HCGNN(**SMALL, blocks=1)
    params = at_random(network)["params"]
    batch = Batch(WINDOWS, MASKS, None, {"change_point": np.where(MASKS, 1.0, np.nan)})

    @jax.jit
    def importance(task):
        key = jax.random.key(0)
        return parameter_importance(lambda p: information(network, task, batch, key, p), params)

    for task, name in enumerate(network.tasks[:-1]):
        found = jax.tree.map(lambda x: np.asarray(x).sum(), importance(task))
        heads = found.pop("heads")
        assert all(total > 0 for total in jax.tree.leaves(found))
        assert {head for head, own in heads.items() if own["kernel"] != 0} == {"shared", name}


def test_the_horizon_is_an_option_which_a_run_sets_or_checks():
    for network, horizon in ((HCGNN(**SMALL), 1), (HCGNN(**SMALL, horizon=15), 15)):
        assert jax.eval_shape(batched(network), WINDOWS, MASKS)["score"].shape == (3, 4, horizon)
    config = Config(data=DataConfig(horizon=5))
    assert HCGNN().configure(config, None) == HCGNN(horizon=5).configure(config, None)
    with pytest.raises(JaxstockError, match=r"model.horizon.*data.horizon, which is 5"):
        HCGNN(horizon=15).configure(config, None)


def test_a_bad_option_names_its_flag():
    with pytest.raises(JaxstockError, match=r"task.steps must be above 0"):
        HCGNN(task_steps=0)
