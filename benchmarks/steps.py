"""Whole training steps on random data of a real market's size, ours and a PyTorch twin's.

A step slices its windows from the panel, runs the network forward and backward, clips the gradient,
takes an Adam step and, where the config has one, updates the moving average of the weights.
"""

import dataclasses
import importlib
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np

from benchmarks.forms import compile_form
from benchmarks.harness import Comparison, Cost
from jaxstock.config import Config
from jaxstock.config.fields import override
from jaxstock.pipeline.settings import configure, resolve
from jaxstock.training.epoch import make_program
from jaxstock.training.feed import Feed
from jaxstock.training.learner import Params
from jaxstock.training.losses import with_order


@dataclass(frozen=True)
class Size:
    stocks: int
    groups: int
    features: int = 40
    dates: int = 100


NYSE = Size(stocks=1737, groups=130)
ACL18 = Size(stocks=87, groups=1, features=11)
TINY = Size(stocks=30, groups=4, features=5)


def recipe(model: str, **fields: object) -> Config:
    return resolve(configure(model, **fields))


def random_feed(size: Size, config: Config) -> Feed:
    """One stock in a hundred is dead on each date."""
    random = np.random.default_rng(0)
    live = random.random((size.dates, size.stocks)) > 0.01
    moves = random.normal(size=live.shape)
    labels = np.where(live, moves > 0 if config.task == "direction" else moves, np.nan)
    return Feed(
        random.standard_normal((size.dates, size.features, size.stocks), np.float32),
        live,
        np.eye(size.groups, dtype=np.float32)[random.integers(0, size.groups, size.stocks)],
        dict(with_order({"score": labels.astype(np.float32)}, config.train)),
    )


def schedule(size: Size, config: Config, steps: int) -> np.ndarray:
    shape = (steps, config.train.batch)
    return np.random.default_rng(1).integers(config.data.window, size.dates, shape, np.int32)


def first_weights(config: Config, feed: Feed) -> Params:
    return jax.jit(make_program(config.model, config).start)(0, feed).params


def our_steps(size: Size, config: Config, steps: int) -> tuple[Callable[[], float], Cost]:
    """A function that takes the first steps of training and gives their mean loss; and its cost."""
    feed, rows = jax.device_put((random_feed(size, config), schedule(size, config, steps)))
    program = make_program(config.model, config)
    state = jax.jit(program.start)(0, feed)
    epoch, cost = compile_form(program.epoch, state, feed, rows)
    return lambda: float(epoch(state, feed, rows)[1]), cost


def against_pytorch(
    name: str, model: str, size: Size, steps: int, small: bool, **fields: object
) -> Comparison:
    """`steps` steps of a model's default recipe. A small one is not compiled by PyTorch."""
    from benchmarks.twins.training import compiled_too, twin_loss, twin_steps

    config = recipe(model, **fields)
    size, steps = (TINY, 3) if small else (size, steps)
    forward = importlib.import_module(f"benchmarks.twins.{model}").forward
    losses = compiled_too(twin_loss(forward), small)

    def forms(size: Size, config: Config) -> dict[str, Callable[[], float]]:
        feed, rows = random_feed(size, config), schedule(size, config, steps)
        given = (first_weights(config, feed), config, feed, rows)
        twins = {title: twin_steps(loss, *given) for title, loss in losses.items()}
        return {"jaxstock": our_steps(size, config, steps)[0]} | twins

    # The two libraries draw other random numbers, so the check is made without any.
    no_dropout = {"model.dropout": 0.0} if hasattr(config.model, "dropout") else {}
    all_drawn = dataclasses.replace(size, stocks=min(size.stocks, config.train.stocks or np.inf))
    exact = (all_drawn, override(config, no_dropout))
    checked = forms(*exact)
    ours, *theirs = (run() for run in checked.values())
    np.testing.assert_allclose(theirs, ours, rtol=1e-3, atol=3e-4)
    timed = checked if exact == (size, config) else forms(size, config)
    return Comparison(name, timed, rounds=7, repeats=steps)
