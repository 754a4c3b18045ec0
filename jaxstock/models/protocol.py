"""What a model is.

A model is a frozen dataclass whose fields are its options (`--model.<field>`). It is one of:

A **network**: a Flax linen module called as `module(window, mask, groups)` for one as-of bar, with
`window` [stocks, window, features] (oldest bar first), `mask` [stocks] (True for live stocks) and
`groups` [stocks, groups]. It returns [stocks]: a score for `rank`, a logit for `direction`. For
`forecast` it returns [stocks, horizon], or a dict with that under "score". The "dropout" random
stream exists only in training, so `self.has_rng("dropout")` tells training from prediction.

An **estimator**: anything with the `fit` and `predict` below.

Either kind may also have:

- `defaults`, a class variable of dotted config fields that fills those the user left unset.
- `before`, a class variable with the value that each newer option had before it existed, where
  that is not its default. A stored run that lacks the option gets this value.
- `configure(config, inputs)`, which returns the model with the options that follow from the run,
  such as the number of outputs.
- `unused()`, which returns the options that its other options leave without effect, each with the
  reason. A run warns if one of them was set.
- `tables(learnt, inputs)`, which returns titled DataFrames for the report. An estimator's `learnt`
  is its fitted state. A network's is the mean, over validation bars, of what its
  `explain(window, mask, groups)` method returns.

An estimator that ignores features and groups says so with `prices_only = True`. One that fits each
symbol on its own bars alone says `pooled = False`, and may then have other dates for each under
`split.bars`. One that has
`refit(state, samples)` can take part in `train.refit_epochs`: it learns from `samples.train` and
`samples.valid` together, and keeps the choices that `state` records.

A network may also have:

- `loss(window, mask, groups, objective)`, which replaces `objective(self(window, mask, groups))`.
- `learner`, a class variable that names another training step (see `training.learner`).
"""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from jaxtyping import Int

from jaxstock.data.samples import Arrays, Inputs, Samples

# Plain arrays, of numbers or text, so that it is saved without pickle.
State = Mapping[str, np.ndarray]


@runtime_checkable
class Estimator(Protocol):
    """A model that fits itself, without the training loop."""

    def fit(self, samples: Samples) -> State:
        """Learn from `samples.train`; make any choice on `samples.valid`."""
        ...

    def predict(self, state: State, inputs: Inputs, rows: Int[np.ndarray, " samples"]) -> Arrays:
        """Outputs [samples, stocks, ...] as of these bars, in the units of a network's.

        The symbols may differ from those fitted. NaN means "no score".
        """
        ...
