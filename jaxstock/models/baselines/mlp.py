"""A small network that looks at each stock alone."""

from typing import Any, ClassVar

import flax.linen as nn
from jaxtyping import Array, Bool, Float

from jaxstock.errors import require, require_positive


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
        "rank": {"train.epochs": 24, "train.patience": 8, "train.average_epochs": 4.0},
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
        for width in self.hidden:
            hidden = nn.relu(nn.Dense(width)(hidden))
        return nn.Dense(1)(hidden)[:, 0]
