"""ZoomStock: daily, weekly and Fourier views of each stock, then attention across stocks.

Kim, Park, Hong and Kang, "Accurate Stock Movement Prediction via Multi-Scale and Multi-Domain
Modeling".
"""

from typing import Any, ClassVar, Literal

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.config import Config
from jaxstock.config.fields import options
from jaxstock.data.samples import Inputs
from jaxstock.errors import JaxstockError, require_positive
from jaxstock.kernels.circular import (
    mean_circular_convolution,
    mean_fourier_magnitudes,
    mean_padded_convolution,
)
from jaxstock.models.stock_attention import StockAttention, check_options

View = Float[Array, "features steps"]
Branch = Float[Array, " steps"]


class ZoomStock(nn.Module):
    """The weekly view takes every `stride`-th bar of the window, and the daily view as many bars.

    Attributes:
        hidden: The width of a stock's embedding.
        heads: The number of heads of the attention across stocks.
        taps: The length of the daily and weekly filters.
        stride: The number of bars in a week.
        dropout: The share of the units that are dropped in training.
        daily: Convolve the daily view. False is the paper's ZoomStock-D.
        weekly: Convolve the weekly view. False is ZoomStock-W.
        circular: Convolve the weekly view with a filter as long as itself. False is ZoomStock-G.
        wrap: That filter wraps around. False pads with zeros, which is ZoomStock-C.
        fourier: Use the daily view's Fourier magnitudes. False is ZoomStock-F.
        per_symbol: Learn an output bias for each symbol. One that is new gets none. Outside a run,
            a symbol is a row of the window.
        convolution: How the filter that wraps around is applied: through `jnp.fft`, or as a
            circulant matrix. They differ only by rounding.
    """

    hidden: int = 16
    heads: int = 1
    taps: int = 3
    stride: int = 5
    dropout: float = 0.3
    daily: bool = True
    weekly: bool = True
    circular: bool = True
    wrap: bool = True
    fourier: bool = True
    per_symbol: bool = False
    convolution: Literal["fft", "matrix"] = "fft"

    defaults: ClassVar[dict[str, Any]] = {"data.window": 46}

    def __post_init__(self) -> None:
        check_options(self)
        require_positive(self, "model", "taps", "stride")
        if not (self.daily or self.weekly or self.circular or self.fourier):
            raise JaxstockError(
                "ZoomStock needs one of --model.daily, weekly, circular and fourier to be true."
            )
        super().__post_init__()

    @nn.compact
    def __call__(
        self,
        window: Float[Array, "stocks window features"],
        mask: Bool[Array, " stocks"],
        groups: Float[Array, "stocks groups"],
    ) -> Float[Array, " stocks"]:
        each = nn.vmap(
            ZoomStock._embed, variable_axes={"params": None}, split_rngs={"params": False}
        )
        embedded = each(self, window, mask)
        mixed = StockAttention(self.heads, self.dropout, name="across")(embedded, mask)
        scores = nn.Dense(1, kernel_init=nn.initializers.normal(0.02), name="output")(mixed)[:, 0]
        return scores + self._biases(len(scores)) if self.per_symbol else scores

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "ZoomStock":
        if not self.per_symbol:
            return self
        return _WithBiases(**options(self), slots=inputs.slots, known=len(inputs.trained_symbols))

    def _biases(self, stocks: int) -> Float[Array, " stocks"]:
        return self.param("stock_biases", nn.initializers.zeros, (stocks,))

    def _embed(
        self, window: Float[Array, "window features"], live: Bool[Array, ""]
    ) -> Float[Array, " hidden"]:
        """One stock's embedding. Both views end on the newest bar."""
        weeks = window[(len(window) - 1) % self.stride :: self.stride]
        days = window[-len(weeks) :]
        pooled = jnp.concatenate(self._branches(*(jnp.where(live, x.T, 0) for x in (days, weeks))))
        return nn.LayerNorm(name="norm")(jnp.tanh(nn.Dense(self.hidden, name="embed")(pooled)))

    def _branches(self, days: View, weeks: View) -> list[Branch]:
        """Each filters every feature by itself, and takes the mean over the features."""
        branches = []
        if self.daily:
            branches.append(self._convolve("daily", days))
        if self.weekly:
            branches.append(self._convolve("weekly", weeks))
        if self.circular:
            filters = self._filters("circular", *weeks.shape)
            branches.append(
                mean_circular_convolution(weeks, filters, self.convolution)
                if self.wrap
                else mean_padded_convolution(weeks, filters)
            )
        if self.fourier:
            branches.append(mean_fourier_magnitudes(days))
        return branches

    def _convolve(self, name: str, view: View) -> Branch:
        bias = self.param(f"{name}_bias", nn.initializers.zeros, (len(view), 1))
        filters = self._filters(name, len(view), self.taps)
        return mean_padded_convolution(view, filters) + bias.mean()

    def _filters(self, name: str, features: int, taps: int) -> Float[Array, "features taps"]:
        return self.param(f"{name}_filters", nn.initializers.normal(taps**-0.5), (features, taps))


class _WithBiases(ZoomStock):
    """In a run, a bias follows its symbol to whichever row that has."""

    slots: tuple[int, ...] = ()
    known: int = 0

    def _biases(self, stocks: int) -> Float[Array, " stocks"]:
        return jnp.append(super()._biases(self.known), 0)[jnp.array(self.slots)]
