"""The settings that a user gave and that the run has no use for."""

from collections.abc import Iterator

from jaxstock.config import BacktestConfig, Config, Resolved
from jaxstock.config.fields import leaves, options, override
from jaxstock.data.panel import Panel
from jaxstock.pipeline.settings import has_network, model_title, resolve
from jaxstock.portfolio import rules


def ignored(given: Config, config: Resolved, panel: Panel) -> list[str]:
    """A warning for each. A value that the run would have taken anyway, as stored configs have,
    gets none."""
    plain = type(given.model)() if hasattr(given.model, "unused") else Config().model
    values, unset = _values(given), _values(Config(model=plain))
    reasons = {
        key: reason
        for start, reason in _unused(config, panel)
        for key in unset
        if (key == start or (start.endswith(".") and key.startswith(start)))
        and key != "train.refit_epochs"
        and values[key] != unset[key]
    }
    unused = ignored_rules(given.backtest, config.backtest, config.task)
    if not reasons:
        return unused
    usual = _values(resolve(override(given, {key: unset[key] for key in reasons}), panel).stored)
    return unused + [
        f"--{key.replace('_', '-')} is ignored: {reason}."
        for key, reason in reasons.items()
        if values[key] != usual[key]
    ]


def ignored_rules(given: BacktestConfig, backtest: BacktestConfig, task: str) -> list[str]:
    """The same for the backtest. What a data set or a stored run brings is no mistake."""
    unset = options(BacktestConfig())
    flags = [
        f"--backtest.{k.replace('_', '-')} " for k, v in options(given).items() if v != unset[k]
    ]
    return [text for text in rules.ignored(backtest, task) if any(flag in text for flag in flags)]


def _unused(config: Resolved, panel: Panel) -> Iterator[tuple[str, str]]:
    """Fields, or whole sections, each with the reason."""
    trains = [own.train for own in config.members or [config] if has_network(own.model)]
    if not trains:
        reason = f"{model_title(config.model)} is no network, and fits itself in one go"
        yield from ((key, reason) for key in ("train.", "seeds", "devices", "shard"))
    else:
        if not any(train.loss in ("mse_rank", "ic_mse") for train in trains):
            yield "train.loss_weight", f"the loss {trains[0].loss} has no second term"
        if all(train.rate_decay == 1 for train in trains):
            yield "train.decay_epochs", "without --train.rate-decay the rate never changes"
    if hasattr(config.model, "unused"):
        yield from ((f"model.{option}", why) for option, why in config.model.unused().items())
    for key, task in (
        ("forecast.", "forecast"),
        ("data.band", "direction"),
        ("data.target", "rank"),
    ):
        if config.task != task:
            yield key, f"only the {task} task uses it"
    if panel.groups:
        yield "data.clusters", "the data has groups of its own"
    if config.walk.folds == 1:
        yield "walk.mode", "there is one fold, unless --walk.folds asks for more"
    if config.split.bars:
        keys = ("split.train", "split.valid", "split.test", "split.shares")
        yield from ((key, "--split.bars sets the periods") for key in keys)


def _values(config: Config) -> dict[str, object]:
    return {key: getattr(holder, name) for key, holder, name in leaves(config)}
