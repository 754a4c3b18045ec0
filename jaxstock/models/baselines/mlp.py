"""A small network that looks at each stock alone."""

from typing import Any, ClassVar

import flax.linen as nn
from jaxtyping import Array, Bool, Float

from jaxstock.errors import require, require_positive

Units = Float[Array, "stocks hidden"]


class MLP(nn.Module):
    """A multi-layer perceptron on the newest bars' features.

    Attributes:
        hidden: The width of each hidden layer.
        lags: How many of the window's newest bars it reads.
    """

    hidden: tuple[int, ...] = (64, 32)
    lags: int = 1

    defaults: ClassVar[dict[str, Any]] = {
        "data.window": 2,
        "rank": {
            "train.epochs": 24,
            "train.patience": 8,
            "train.average_epochs": 4.0,
            "train.refit_epochs": 4,
        },
    }

    def __post_init__(self) -> None:
        require_positive(self, "model", "lags")
        require(min(self.hidden, default=1) > 0, "model.hidden", "numbers above 0")
        super().__post_init__()

    @nn.compact
    def __call__(
        self,
        window: Float[Array, "stocks window features"],
        mask: Bool[Array, " stocks"],
        groups: Float[Array, "stocks groups"],
    ) -> Float[Array, " stocks"]:
        hidden = window[:, -self.lags :].reshape(len(window), -1)
        for layer, width in enumerate(self.hidden):
            hidden = nn.relu(nn.Dense(width)(hidden)) if layer else self._first(hidden, width)
        return nn.Dense(1)(hidden)[:, 0]

    def _first(self, features: Units, width: int) -> Units:
        return nn.relu(nn.Dense(width)(features))


class GatedMLP(MLP):
    """An MLP whose first layer forms products, such as a move times the volume behind it.

    That layer is the SwiGLU of Shazeer, "GLU Variants Improve Transformer".
    """

    def _first(self, features: Units, width: int) -> Units:
        return nn.silu(nn.Dense(width)(features)) * nn.Dense(width)(features)
