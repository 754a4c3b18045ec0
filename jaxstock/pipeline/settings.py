"""From what a user gives to a resolved config."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, cast

import pandas as pd

from jaxstock.config import BacktestConfig, Config, TrainConfig
from jaxstock.config.fields import Default, checked, fill, options, override
from jaxstock.config.loading import load_config
from jaxstock.config.resolved import Resolved, ResolvedData, ResolvedTrain
from jaxstock.data.datasets import DATASETS
from jaxstock.data.panel import Panel
from jaxstock.data.splits import with_dates
from jaxstock.data.tradability import open_share
from jaxstock.errors import JaxstockError, listing, require, unknown
from jaxstock.models.ensemble import Ensemble
from jaxstock.models.protocol import Estimator
from jaxstock.models.registry import MODELS, model_class, registered_name
from jaxstock.models.scikit import SklearnModel
from jaxstock.models.scikit.expression import describe, is_expression, is_sklearn
from jaxstock.tasks import get_task

# For whatever the user, the data set, the model and the task all leave open.
DEFAULTS = {
    "data.features": ("ohlcv",),
    "data.scaling": "train",
    "data.window": 16,
    "data.horizon": 1,
    "data.calendar": "shared",
    "data.entry": "close",
    "train.epochs": 30,
    "train.patience": 5,
    "train.batch": 1,
    "train.learning_rate": 1e-3,
    "train.rate_decay": 1.0,
    "train.decay_epochs": 1,
    "train.weight_decay": 0.0,
    "train.clip": 3.0,
    "train.average_epochs": 0.0,
    "train.loss_weight": 1.0,
    "train.refit_epochs": 0,
}
# The strategies whose trades depend on earlier scores.
REMEMBERING = ("optimised", "topk_dropout")
# A step of this loss takes a block of dates, so an epoch has few steps.
_NET_RETURN = {"train.batch": 16, "train.epochs": 24, "train.patience": 8}


def configure(
    model: Any = None, config: Config | str | os.PathLike[str] | None = None, **fields: Any
) -> Config:
    """A config, or a config file's, with another model and other fields. Its model is an object."""
    config = config or Config()
    config = checked(config) if isinstance(config, Config) else load_config(config)
    # Naming the config's own model keeps the options that the config gives it.
    if model is None or model == registered_name(config.model):
        model = config.model
    config = override(dataclasses.replace(config, model=_instance(model)), fields)
    baselines = tuple(describe(one) if is_sklearn(one) else one for one in config.baselines)
    return dataclasses.replace(config, model=_instance(config.model), baselines=baselines)


def with_data_set(config: Config) -> Config:
    """The config with its task, and with what its data set brings: enough to read the prices."""
    if config.data.path or config.data.tickers:
        config = override(config, {"data.name": None})
    for model in models_of(config):
        name = registered_name(model)
        tasks = MODELS[name].tasks if name else ("rank", "direction", "forecast")
        config = fill(config, {"task": getattr(model, "defaults", {}).get("task", tasks[0])})
        if config.task not in tasks:
            raise JaxstockError(
                f"{name} cannot do --task {config.task}. It does: {listing(tasks)}."
            )
    for name in config.baselines:
        require(isinstance(name, str), "baselines", "names from `jaxstock list`, or estimators")
        (SklearnModel if is_expression(name) else model_class)(name)
    losses = get_task(config.task).losses
    if config.train.loss not in (None, *losses):
        raise unknown(f"loss for the {config.task} task", str(config.train.loss), losses)
    return fill(config, _data_set_defaults(config))


def resolve(config: Config, panel: Panel | None = None) -> Resolved:
    """Fill in every default. Those that depend on the prices, such as dates, need the panel."""
    config = with_data_set(config)
    if panel is not None:
        config = dataclasses.replace(config, split=with_dates(config.split, panel))
        config = _for_months(config) if panel.bar_size >= pd.Timedelta(days=28) else config
        config = fill(config, _for_trading(config, panel)) if config.trade else config
    if not isinstance(config.model, Ensemble):
        return _single(config)
    # The first member settles the data. `train` stays open, for each member to fill.
    alone = [_single(dataclasses.replace(config, model=member)) for member in models_of(config)]
    window = max(own.data.window for own in alone)
    shared = {
        "data.window": window,
        "seeds": max(own.seeds for own in alone),
        "train.refit_epochs": alone[0].train.refit_epochs,
    }
    stored = override(
        dataclasses.replace(alone[0].stored, model=config.model, train=config.train), shared
    )
    members = tuple(
        _single(override(dataclasses.replace(stored, model=member), {"data.window": None}), window)
        for member in models_of(config)
    )
    return _typed(stored, members)


def _single(config: Config, longest_window: int | None = None) -> Resolved:
    task = get_task(config.task)
    of_loss = _NET_RETURN if config.train.loss == "net_return" else {}
    for defaults in (of_loss, *_model_defaults(config), task.defaults, DEFAULTS):
        config = fill(config, defaults)
    config = fill(config, {"train.loss": task.losses[0]})
    if longest_window and longest_window < cast(int, config.data.window):
        config = override(config, {"data.window": longest_window})
    # An estimator has no random start, so more seeds would only repeat it.
    return _typed(config if has_network(config.model) else override(config, {"seeds": 1}))


def as_baseline(config: Resolved, name: str) -> Resolved:
    """The run's config for another model. It refits if the run does, and sees no longer window."""
    require(name != "ensemble", "baselines", "single models")
    refits = None if config.train.refit_epochs else 0
    train = TrainConfig(refit_epochs=refits, seed=config.train.seed)
    own = dataclasses.replace(config.stored, model=_instance(name), train=train, baselines=())
    return _single(with_data_set(override(own, {"data.window": None})), config.data.window)


def baseline_titles(config: Config) -> dict[str, str]:
    """Each added baseline's name in the results. An estimator's is its class, if that is enough."""
    short = [name.partition("(")[0] for name in config.baselines]
    pairs = zip(config.baselines, short, strict=True)
    return {name: title if short.count(title) == 1 else name for name, title in pairs}


def _typed(config: Config, members: tuple[Resolved, ...] = ()) -> Resolved:
    train = members[0].train if members else ResolvedTrain(**options(config.train))
    narrowed: dict[str, Any] = {"data": ResolvedData(**options(config.data)), "train": train}
    return Resolved(**options(config) | narrowed, stored=config, members=members)


def without_replaced_costs(defaults: Mapping[str, Any], given: BacktestConfig) -> dict[str, Any]:
    """The dotted defaults, less those that would hide a flat cost that the user gave."""
    hiding = ("backtest.buy_bps", "backtest.sell_bps", "backtest.costs")
    replaced = hiding * (not isinstance(given.cost_bps, Default))
    return {key: value for key, value in defaults.items() if key not in replaced}


def _for_months(config: Config) -> Config:
    """Features and a window that suit monthly bars, where the user and the model name none."""
    if config.task == "forecast":
        return config
    usual = resolve(config)
    defaults: dict[str, Any] = {"data.window": min(usual.data.window, 12)}
    if usual.data.features == get_task("rank").defaults["data.features"]:
        defaults["data.features"] = ("monthly_signals",)
    return fill(config, defaults)


def _for_trading(config: Config, panel: Panel) -> Mapping[str, Any]:
    """What `--trade` gives the fields that the user and the data set left open."""
    require(config.task == "rank", "task", "rank for --trade, which trades the order of scores")
    rules = config.backtest
    preset = {
        "data.entry": "next_open" if open_share(panel) > 0.9 else "next_close",
        # About a week, over which a position has time to earn its cost.
        "data.horizon": 5 if panel.bar_size < pd.Timedelta(days=3) else 1,
        "data.features": ("ohlcv", "peers", "slow_signals"),
        "backtest.strategy": None if rules.top_k or rules.drop or rules.threshold else "optimised",
        "backtest.costs": "estimated" if "volume" in panel.fields else None,
    }
    return without_replaced_costs(preset, rules)


def models_of(config: Config) -> Sequence[Any]:
    """An ensemble's members, or the one model."""
    return config.model.members if isinstance(config.model, Ensemble) else [config.model]


def has_network(model: Any) -> bool:
    """Whether fitting the model runs the training loop."""
    members = model.members if isinstance(model, Ensemble) else [model]
    return not all(isinstance(member, Estimator) for member in members)


def model_title(model: Any) -> str:
    if isinstance(model, str):
        return model
    return registered_name(model) or getattr(model, "title", type(model).__name__)


def is_model(thing: Any) -> bool:
    """Whether an object or a class is an estimator or a network."""
    return isinstance(thing, Estimator) or hasattr(thing, "init_with_output")


def _instance(model: Any) -> Any:
    model = model_class(model) if isinstance(model, str) and not is_expression(model) else model
    try:
        model = model() if isinstance(model, type) else model
    except TypeError as error:
        raise JaxstockError(f"Pass the model with its options, not its class: {error}") from error
    if is_expression(model) or is_sklearn(model):
        return SklearnModel(model)
    if isinstance(model, Ensemble):
        members = tuple(map(_instance, model.members))
        nested = any(isinstance(member, Ensemble) for member in members)
        require(not nested, "model.members", "single models: list an inner ensemble's members")
        return dataclasses.replace(model, members=members)
    if not is_model(model):
        raise JaxstockError(
            "A model is a name from `jaxstock list`, a Flax linen module, a scikit-learn "
            "estimator, or an object with fit(samples) and predict(state, inputs, rows); "
            f"not a {type(model).__name__}."
        )
    return model


def _data_set_defaults(config: Config) -> Mapping[str, Any]:
    if config.data.name is None:
        return {}
    if config.data.name not in DATASETS:
        raise unknown("data set", config.data.name, DATASETS)
    defaults = dict(DATASETS[config.data.name].defaults)
    # A split that the user gives in one form must not be mixed with the data set's in another.
    if config.split.shares or config.split.bars:
        unwanted: tuple[str, ...] = ("split.valid", "split.test", "split.bars", "split.shares")
    else:
        unwanted = ("split.bars",) if config.split.valid or config.split.test else ()
    # These hold for the data set's own bars, and for labels that are returns.
    unwanted += ("backtest.limit", "backtest.bars_per_year") * bool(config.data.resample)
    unwanted += ("data.entry",) * (config.task == "forecast")
    kept = {key: value for key, value in defaults.items() if key not in unwanted}
    return without_replaced_costs(kept, config.backtest)


def _model_defaults(config: Config) -> list[Mapping[str, Any]]:
    """Those for this task, then those for any."""
    defaults = getattr(config.model, "defaults", {})
    return [defaults.get(config.task, {}), {k: v for k, v in defaults.items() if "." in k}]
