"""The one training loop: epochs, validation, early stopping and checkpoints, for each seed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import flax.linen as nn
import numpy as np

from jaxstock.config.resolved import Resolved, ResolvedTrain
from jaxstock.data.samples import Arrays, Samples, rows_of
from jaxstock.errors import JaxstockError
from jaxstock.models.protocol import State
from jaxstock.training.checkpoints import Checkpoints
from jaxstock.training.epoch import TrainState
from jaxstock.training.hosts import arrays_of_first
from jaxstock.training.inference import apply, to_params, to_state
from jaxstock.training.learner import Params
from jaxstock.training.memory import out_of_memory_explained
from jaxstock.training.stepper import make_stepper
from jaxstock.training.turns import take_turns

# One epoch's seed, epoch (from 1), loss and quality.
Record = dict[str, Any]


@dataclass(frozen=True)
class _Seed:
    """How far one seed has come. `best` holds the weights of its best epoch."""

    number: int
    state: TrainState
    best: Params
    history: list[Record]


@out_of_memory_explained()
def train(
    network: nn.Module,
    samples: Samples,
    config: Resolved,
    quality: Callable[[Arrays], float],
    folder: Path | None = None,
    on_epoch: Callable[[Record], None] = lambda record: None,
) -> list[tuple[State, list[Record]]]:
    """Each seed's best weights and its history, going on from any checkpoints in `folder`.

    `quality` judges the outputs at the validation bars; higher is better.
    """
    stepper = make_stepper(network, samples, samples.train, config)
    checkpoints, rows = Checkpoints(folder), rows_of(samples.valid)

    def begin(number: int) -> _Seed:
        state = stepper.start(number)
        (state, best), history = checkpoints.restore(number, (state, state.average))
        return _Seed(number, state, best, history)

    def judge(number: int, state: TrainState, loss: float) -> bool:
        seed = seeds[number]
        epoch = len(seed.history) + 1
        outputs = apply(network, state.average, samples.inputs, rows, stepper.layout)
        if not (math.isfinite(loss) and np.isfinite(outputs["score"][samples.valid[rows]]).all()):
            raise _diverged(seed.number, epoch, folder)
        # Hosts that differed in the last digit could stop at different epochs.
        agreed = arrays_of_first(np.array([quality(outputs)], float).view(np.uint32)).view(float)
        record = {"seed": seed.number, "epoch": epoch, "loss": loss, "quality": agreed.item()}
        history = [*seed.history, record]
        best = state.average if best_epoch(history) == epoch else seed.best
        checkpoints.save(seed.number, (state, best), history)
        on_epoch(record)
        seeds[number] = _Seed(number, state, best, history)
        return not _finished(history, config.train)

    seeds = {number: begin(number) for number in config.seed_numbers}
    waiting = {n: s.state for n, s in seeds.items() if not _finished(s.history, config.train)}
    take_turns(stepper, waiting, judge)
    return [(to_state(seed.best), seed.history) for seed in seeds.values()]


@out_of_memory_explained()
def train_on(
    network: nn.Module, weights: Sequence[State], samples: Samples, config: Resolved
) -> list[State]:
    """Each seed's weights after `train.refit_epochs` more epochs on training and validation."""
    stepper = make_stepper(network, samples, samples.train | samples.valid, config)
    states = {
        number: stepper.start(number)._replace(params=to_params(best), average=to_params(best))
        for number, best in zip(config.seed_numbers, weights, strict=True)
    }

    def keep(number: int, state: TrainState, loss: float) -> bool:
        if not math.isfinite(loss):
            raise _diverged(number, int(state.epoch), None)
        states[number] = state
        return int(state.epoch) < config.train.refit_epochs

    take_turns(stepper, dict(states), keep)
    return [to_state(state.average) for state in states.values()]


def best_epoch(history: list[Record]) -> int:
    """The first epoch with the highest quality. An undefined quality loses to any other."""
    return 1 + int(np.nan_to_num([r["quality"] for r in history], nan=-np.inf).argmax())


def _finished(history: list[Record], train: ResolvedTrain) -> bool:
    if not history:
        return False
    waited = len(history) - best_epoch(history)
    return len(history) >= train.epochs or waited >= train.patience


def _diverged(seed: int, epoch: int, folder: Path | None) -> JaxstockError:
    kept = f" The checkpoint of epoch {epoch - 1} is kept in {folder}." * bool(folder and epoch > 1)
    return JaxstockError(
        f"Training stopped: the loss or the scores turned NaN or infinite in epoch {epoch} of seed "
        f"{seed}.{kept} Lower --train.learning-rate, or check the scale of your own features and "
        "any division, root or logarithm in your own model."
    )
