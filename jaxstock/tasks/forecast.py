"""The forecast task: prices 1 to `data.horizon` bars ahead, and three factors."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from jaxstock.config import Resolved
from jaxstock.data.futures.factors import forecast_labels, to_prices
from jaxstock.data.futures.sessions import longest_pause
from jaxstock.data.futures.thin_contracts import thin_contracts
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, Labels
from jaxstock.errors import JaxstockError, listing, require
from jaxstock.evaluation import forecast
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.models.baselines.autoregression import Autoregression
from jaxstock.models.baselines.persistence import Persistence
from jaxstock.portfolio import performance, rules
from jaxstock.portfolio.trading import Backtests, trade_forecasts
from jaxstock.report import forecast as report
from jaxstock.tasks import Rows, Task


def gain_on_persistence(outputs: Arrays, labels: Labels) -> float:
    """One less the MAE ratio, in typical moves, so that every contract and horizon counts alike."""
    target = labels.targets["score"]
    errors = np.abs(outputs["score"] - target)
    still = np.abs(target[np.isfinite(errors)]).sum(dtype=float)
    return float(1 - np.nansum(errors, dtype=float) / still) if still else np.nan


def combine(outputs: Sequence[Arrays], panel: Panel, rows: Rows, config: Resolved) -> Arrays:
    """The seeds' mean, as prices; and for the change point, as the probability of a rise."""
    mean = {name: np.mean([o[name] for o in outputs], axis=0, dtype=float) for name in outputs[0]}
    if "change_point" in mean:
        mean["change_point"] = (1 + np.tanh(mean["change_point"] / 2)) / 2
    return to_prices(mean, panel, rows, config.forecast)


def measure(scored: Scored, backtests: Backtests, config: Resolved) -> Metrics:
    """Each name's errors, and what the trading rule earned on its forecasts."""
    errors, earned = forecast.measure(scored, config.forecast), performance.measure(backtests)
    return {name: figures | earned.get(name, {}) for name, figures in errors.items()}


def eligible(training: Panel, config: Resolved) -> Bool[np.ndarray, " stocks"]:
    thin = thin_contracts(training, config.forecast)
    if len(thin) == len(training.symbols):
        reasons = listing((f"{symbol}: {reason}" for symbol, reason in thin.items()), 3)
        raise JaxstockError(
            f"Every contract is too thinly traded in the training period. {reasons}. Loosen that "
            "rule, or merge bars with --data.resample."
        )
    return np.array([symbol not in thin for symbol in training.symbols])


def check(panel: Panel, config: Resolved) -> None:
    require(config.data.calendar == "shared", "data.calendar", "shared for the forecast task")
    require(config.data.entry == "close", "data.entry", "close for the forecast task")
    longest_pause(panel, config.forecast)
    rules.check(config.backtest, panel)


TASK = Task(
    defaults={
        "data.features": ("intraday",),
        "data.scaling": "none",
        "data.horizon": 15,
    },
    losses=("mae", "mse"),
    min_symbols=1,
    headline=("mae", "mae_ratio", "rmse_ratio", "mape_ratio"),
    baselines=lambda config: {"persistence": Persistence(), "autoregression": Autoregression()},
    label=lambda panel, config: forecast_labels(panel, config.data.horizon, config.forecast),
    quality=gain_on_persistence,
    quality_name="validation gain on persistence",
    combine=combine,
    measure=measure,
    sections=report.sections,
    trade=lambda scored, config: {"test": trade_forecasts(scored["test"], config.backtest)},
    reach=lambda config: max(config.data.horizon, config.forecast.reach),
    eligible=eligible,
    check=check,
)
