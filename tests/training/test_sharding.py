"""Every network on four simulated devices, in bfloat16, and lowered for accelerators."""

import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxstock.data.samples import rows_of
from jaxstock.errors import JaxstockError
from jaxstock.kernels.top_n import top_n_attention
from jaxstock.pipeline.execution import plan
from jaxstock.pipeline.fitters import score
from jaxstock.pipeline.folds import fitter_of, make_samples
from jaxstock.pipeline.prices import prepare
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.training.epoch import make_program
from jaxstock.training.feed import make_feed
from jaxstock.training.sharding import layout_of, one_device
from jaxstock.training.stepper import jitted_epoch
from tests.markets import NETWORKS, each, market, small_settings


def prepared(name, **fields):
    """13 stocks, 3 dates a step and 2 seeds: none of them splits evenly over 4 devices."""
    short = {"train.epochs": 2, "train.steps": 3, "train.batch": 3, "seeds": 2}
    if name == "dpa":
        # Rounding can swap two nearly tied neighbours, so choosing them has a test of its own.
        short["model.neighbour_share"] = 1.0
    config, panel = prepare(
        market(13, 140), configure(name, **small_settings(name) | short | fields)
    )
    return config, make_samples(config, panel, plan(config, panel)[0])[1]


def program_of(name, **fields):
    config, samples = prepared(name, **fields)
    layout = layout_of(config)
    network = fitter_of(config).configured(samples.inputs)
    targets = samples.labels.targets
    feed = make_feed(samples.inputs, slice(None), layout, targets, config.train.precision)
    return make_program(network, config, layout), layout, feed


@functools.cache
def first_states(name):
    """Both seeds' states before training, stacked."""
    program, _, feed = program_of(name)
    start = jax.jit(program.start)
    return jax.tree.map(lambda *parts: np.stack(parts), start(0, feed), start(1, feed))


@functools.cache
def trained(name, **fields):
    """Each epoch's loss, and each seed's validation scores.

    Drawing the first weights is a third of what a run compiles. A network sees other arrays there
    only when its stocks are split, so its other runs share one draw. The MLP always makes its own.
    """
    config, samples = prepared(name, **fields)

    def already_drawn(*given):
        drawn = first_states(name)
        return make_program(*given)._replace(
            start=lambda seed, feed: jax.tree.map(lambda x: jnp.asarray(x)[seed], drawn)
        )

    with pytest.MonkeyPatch.context() as patch:
        if name != "mlp" and fields.get("shard") != "stocks":
            patch.setattr("jaxstock.training.stepper.make_program", already_drawn)
        states, history = fitter_of(config).fit(samples)
    rows = rows_of(samples.valid)
    scores = [seed["score"] for seed in score(fitter_of(config), states, samples.inputs, rows)[1]]
    return np.array([record["loss"] for record in history]), np.array(scores)


def assert_alike(found, expected):
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-5, atol=2e-4)


@each(NETWORKS)
@pytest.mark.parametrize("shard", ["dates", "seeds", "stocks"])
def test_four_devices_give_the_losses_and_scores_of_one(name, shard):
    assert_alike(trained(name, devices=4, shard=shard), trained(name))


@each(["mlp"])
@pytest.mark.parametrize("fields", [{"train.stocks": 7}, {"train.loss": "mse_rank"}])
def test_drawn_stocks_and_the_rank_loss_split_too(name, fields):
    assert_alike(trained(name, devices=4, shard="stocks", **fields), trained(name, **fields))


def test_the_same_neighbours_are_chosen_when_the_stocks_are_split():
    def total(*arrays):
        return (top_n_attention(*arrays, np.arange(40) % 7 > 0, 0.2) ** 2).sum()

    both = jax.jit(jax.value_and_grad(total, (0, 1, 2)))
    arrays = np.random.default_rng(0).standard_normal((3, 40, 4), np.float32)
    rows = jax.NamedSharding(jax.sharding.Mesh(jax.devices(), "stocks"), jax.P("stocks"))
    split = both(*(jax.device_put(array, rows) for array in arrays))
    chex.assert_trees_all_close(*jax.device_get((split, both(*arrays))), rtol=1e-5, atol=1e-5)


@each(NETWORKS)
def test_bfloat16_comes_near_float32(name):
    losses, _ = trained(name, **{"train.precision": "bfloat16"})
    assert np.isfinite(losses).all() and not np.array_equal(losses, trained(name)[0])
    # Each seed's first epoch: after it, two fits of noise go their own ways.
    np.testing.assert_allclose(losses[::2], trained(name)[0][::2], atol=0.05)


def epoch_of(name, **fields):
    """The jitted epoch, and the shapes of its arguments."""
    program, layout, feed = program_of(name, **fields)
    own = (jax.eval_shape(program.start, 0, feed), np.zeros((3, 3), np.int32))
    lanes = layout.parts("seeds")
    own = jax.tree.map(lambda x: jax.ShapeDtypeStruct((lanes, *x.shape), x.dtype), own)
    return jitted_epoch(program, layout), own, feed


@each(NETWORKS)
def test_the_step_lowers_for_tpu_and_cuda(name):
    epoch, *arguments = epoch_of(name, devices=4, shard="dates", **{"train.precision": "bfloat16"})
    exported = jax.export.export(epoch, platforms=["tpu", "cuda"])(*arguments)
    assert exported.platforms == ("tpu", "cuda") and exported.nr_devices == 4
    products = [line for line in exported.mlir_module().splitlines() if "dot_general" in line]
    assert any("bf16" in line for line in products)
    assert exported.out_avals[-1].dtype == np.float32


def test_each_device_holds_only_its_own_stocks():
    *_, feed = epoch_of("mlp", devices=4, shard="stocks")
    assert [part.data.shape[-1] for part in feed.features.addressable_shards] == [4] * 4
    assert not np.asarray(feed.live)[:, 13:].any()


@pytest.mark.parametrize(
    ("fields", "split"),
    [({"seeds": 5}, "seeds"), ({"train.batch": 4}, "dates"), ({"seeds": 3}, "stocks")],
)
def test_left_to_choose_it_splits_what_there_is_enough_of(fields, split):
    assert layout_of(resolve(configure("mlp", devices=4, **fields))).parts(split) == 4
    assert layout_of(configure("mlp", **fields)) == one_device()


def test_more_accelerators_than_exist_are_refused(monkeypatch):
    gpu = type("Device", (), {"platform": "gpu"})()
    monkeypatch.setattr(jax, "local_devices", lambda: [gpu, gpu])
    with pytest.raises(JaxstockError, match=r"--devices 8 .* 2 GPU device.*Pass 2 or fewer"):
        layout_of(configure("mlp", devices=8))


def test_more_simulated_devices_than_jax_started_with_are_refused():
    jax.devices()
    with pytest.raises(JaxstockError, match="Restart Python"):
        trained("mlp", devices=5)
