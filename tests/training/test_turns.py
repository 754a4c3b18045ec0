import threading
from types import SimpleNamespace

import pytest

import jaxstock
from jaxstock.training import stepper, turns
from jaxstock.training.sharding import one_device
from tests.markets import QUICK, market


def counting(meet):
    """A stepper whose state is the number of epochs taken."""

    def epoch(states):
        meet()
        return [(state + 1, 0.0) for state in states.values()]

    return SimpleNamespace(layout=one_device(), epoch=epoch)


def test_seeds_run_at_once_and_are_judged_in_a_fixed_order(monkeypatch):
    monkeypatch.setattr(turns, "_cores", lambda: 2)
    heard = []

    def goes_on(seed, state, loss):
        heard.append((seed, state))
        return state < 2

    # Each epoch waits for one in the other thread.
    turns.take_turns(counting(threading.Barrier(2, timeout=60).wait), {5: 0, 6: 0, 7: 0}, goes_on)
    assert heard == [(5, 1), (6, 1), (7, 1), (5, 2), (6, 2), (7, 2)]


def test_an_error_in_an_epoch_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        turns.take_turns(counting(lambda: 1 / 0), {0: 0, 1: 0}, lambda *_: True)


def test_a_refit_compiles_nothing_and_a_seed_is_the_same_alone(monkeypatch):
    compiled, compile_to_fit = [], stepper.compile_to_fit
    monkeypatch.setattr(
        stepper, "compile_to_fit", lambda *a, **k: compiled.append(1) or compile_to_fit(*a, **k)
    )
    fields = QUICK | {"train.epochs": 2, "train.refit_epochs": 1}
    both = jaxstock.fit(market(), "mlp", **fields | {"seeds": 2})
    assert len(compiled) == 2
    alone = jaxstock.fit(market(), "mlp", **fields | {"train.seed": 1})
    assert alone.metrics["test"]["model"]["ic"] == both.metrics["test"]["model"]["ic_seed_1"]
