"""StockMixer (Fan and Shen, "A Simple Yet Strong MLP-Based Architecture for Stock Price
Forecasting", 2024): mixing along features, then time, then stocks.

The stock axis is last throughout, so that every product and reduction runs along long rows.
"""

from typing import Any, ClassVar

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstock.config import Config
from jaxstock.config.fields import options
from jaxstock.data.samples import Inputs
from jaxstock.errors import require, require_positive
from jaxstock.models.rows import Rows

_INIT = nn.initializers.variance_scaling(0.3, "fan_out", "uniform")

Series = Float[Array, "window features stocks"]
Codes = Float[Array, "hidden stocks"]
Mask = Bool[Array, " stocks"]


class StockMixer(nn.Module):
    """Stocks meet only through a few learnt states of the market.

    Attributes:
        hidden: The width of a stock's code.
        scales: Bars that each scale of the time mixing averages.
        states: States of the market.
        per_symbol: Learn each symbol's loadings on the states, as the paper does. Otherwise they
            follow from the stock's code, so that the model can score any universe.
    """

    hidden: int = 32
    scales: tuple[int, ...] = (1, 2, 4)
    states: int = 8
    per_symbol: bool = False

    defaults: ClassVar[dict[str, Any]] = {"data.window": 4}

    @nn.compact
    def __call__(
        self, window: Float[Array, "stocks window features"], mask: Mask, groups: Array
    ) -> Float[Array, " stocks"]:
        series = IndicatorMixing(name="indicators")(window.transpose(1, 2, 0))
        views = [TimeMixing(scale, name=f"time_{scale}")(series) for scale in self.scales]
        joined = jnp.concatenate(views).reshape(-1, len(window))
        codes = nn.hard_swish(Rows(self.hidden, _INIT, name="code")(joined))
        market = self._stock_mixing(codes, mask)
        return Rows(1, _INIT, name="output")(jnp.concatenate([codes, market]))[0]

    @nn.nowrap
    def configure(self, config: Config, inputs: Inputs) -> "StockMixer":
        require_positive(self, "model", "hidden", "states")
        fits = 0 < min(self.scales) <= max(self.scales) <= inputs.window
        require(fits, "model.scales", f"between 1 and the window, {inputs.window}")
        if not self.per_symbol:
            return self
        return _PerSymbol(**options(self), slots=inputs.slots, known=len(inputs.trained_symbols))

    def _stock_mixing(self, codes: Codes, mask: Mask) -> Codes:
        """From stocks to the market's states, and back."""
        count = jnp.maximum(mask.sum(), 1)
        centered = jnp.where(
            mask, codes - jnp.where(mask, codes, 0).sum(1, keepdims=True) / count, 0
        )
        scaled = centered / jnp.sqrt((centered**2).sum(1, keepdims=True) / count + 1e-5)
        states = nn.hard_swish(scaled @ self._loadings("to_market", scaled).T / count)
        return states @ self._loadings("from_market", scaled)

    def _loadings(self, name: str, codes: Codes) -> Float[Array, "states stocks"]:
        return Rows(self.states, _INIT, name=name)(codes)


class _PerSymbol(StockMixer):
    slots: tuple[int, ...] = ()
    known: int = 0

    def _loadings(self, name: str, codes: Codes) -> Float[Array, "states stocks"]:
        table = self.param(name, nn.initializers.normal(1.0), (self.states, self.known))
        return jnp.pad(table, ((0, 0), (0, 1)))[:, jnp.array(self.slots)]


class IndicatorMixing(nn.Module):
    """A residual MLP over the features of each bar."""

    @nn.compact
    def __call__(self, series: Series) -> Series:
        features = series.shape[1]
        inner = nn.hard_swish(Rows(features, _INIT, name="inner")(_normalise(series, axis=1)))
        return series + Rows(features, _INIT, name="outer")(inner)


class TimeMixing(nn.Module):
    """A residual MLP over time, at one scale, in which no step sees a later one."""

    scale: int

    @nn.compact
    def __call__(self, series: Series) -> Series:
        steps = len(series) // self.scale
        recent = series[len(series) - steps * self.scale :]
        pooled = recent.reshape(steps, self.scale, -1).mean(axis=1)
        inner = nn.hard_swish(Rows(steps, _INIT, causal=True, name="inner")(pooled))
        return (pooled + Rows(steps, _INIT, causal=True, name="outer")(inner)).reshape(
            steps, *series.shape[1:]
        )


def _normalise(values: Array, axis: int) -> Array:
    """Layer normalisation. Its scale and shift would fold into the dense layer that follows."""
    centered = values - values.mean(axis, keepdims=True)
    return centered / jnp.sqrt((centered**2).mean(axis, keepdims=True) + 1e-5)
