"""The parts of a run's report that every task shares."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxstock.config import Config, Resolved
from jaxstock.config.fields import leaves, options
from jaxstock.data import features
from jaxstock.data.inputs.preparation import Preparation
from jaxstock.data.panel import STANDARD_FIELDS, Panel, stamp
from jaxstock.errors import listing
from jaxstock.pipeline.execution import Outcome
from jaxstock.pipeline.settings import has_network, is_model, model_title
from jaxstock.portfolio.rules import strategy_of
from jaxstock.report.blocks import Section, Table, Text
from jaxstock.report.learnt import what_was_learnt
from jaxstock.report.training import learning_curves
from jaxstock.tasks import get_task

SIMULATED = "This market is simulated. Its results say nothing about real prices."


def title(config: Config) -> str:
    path = (config.data.path or "").replace("\\", "/").rstrip("/").rpartition("/")[2]
    return f"{model_title(config.model)} on {config.data.name or path or 'your prices'}"


def set_up(config: Resolved, panel: Panel, fitted: Preparation, health: Sequence[str]) -> Section:
    """What the run picked, and what is wrong with its data."""
    data, split = config.data, config.split
    periods = f"training from {split.train}, validation from {split.valid}, test from {split.test}"
    if split.bars:
        periods = (
            "each symbol's last {:,} + {:,} + {:,} bars, for training, validation and test".format(
                *split.bars
            )
        )
    groups = {name for names in fitted.groups.values() for name in names}
    used = {*STANDARD_FIELDS, *fitted.features, *features.columns(panel, data.features)}
    unused = [name for name in panel.fields if name not in used]
    lines = [
        f"Data: {panel.shape[1]:,} {'simulated ' * panel.simulated}symbol(s), {panel.shape[0]:,} "
        f"bars from {stamp(panel.dates[0])} to {stamp(panel.dates[-1])}, "
        f"with {', '.join(panel.fields)}.",
        f"Task: {config.task}, {data.horizon} bar(s) ahead, from a window of {data.window}."
        + f" Labels start at the {data.entry.replace('_', ' ')}." * (data.entry != "close"),
        f"Split: {periods}."
        + f" Refitted {config.walk.folds} times, {config.walk.mode}." * (config.walk.folds > 1),
        f"Features ({len(fitted.features)}): {listing(fitted.features, 6)}."
        + f" Not used: {listing(unused)}; add them with --data.features." * bool(unused),
    ]
    if groups:
        source = "clustered from training-period returns" if fitted.clustered else "as given"
        lines.append(f"Groups: {len(groups)}, {source}.")
    if getattr(config.model, "prices_only", False):
        lines[3:] = ["The model reads only the closing prices. The baselines also read features."]
    if panel.members is not None:
        counts = panel.members.sum(axis=1)
        lines.append(f"Universe: usually {np.median(counts):,.0f} members on a bar.")
    if config.trade:
        lines.append(_for_trading(config))
    if fitted.excluded:
        lines.append(f"Left out, going by the training period: {listing(fitted.excluded, 20)}.")
    warnings = [Text(text, warning=True) for text in (*cautions(config, panel), *health)]
    return Section("Data and set-up", [Text("\n".join(lines)), *warnings])


def _for_trading(config: Resolved) -> str:
    data, rules = config.data, config.backtest
    return (
        f"With --trade this run has: --data.entry {data.entry} --data.horizon {data.horizon} "
        f"--data.features {_spell(data.features)} --backtest.strategy {strategy_of(rules, 'rank')} "
        f"--backtest.costs {rules.costs or 'flat'}."
    )


def cautions(config: Config, panel: Panel) -> list[str]:
    """What no reader of a result may miss."""
    leaks = "published_leaky" in (config.data.features or ())
    leak = "These features see the future. The result is for comparison, and is not real."
    return [SIMULATED] * panel.simulated + [leak] * leaks


def sections(
    config: Resolved, panel: Panel, outcome: Outcome, health: Sequence[str]
) -> list[Section]:
    task = get_task(config.task)
    first, *rest = task.report(
        outcome.scored["test"], outcome.backtests.get("test", {}), outcome.metrics, config
    )
    # The verdict and the page say by themselves that a market is simulated.
    warnings = [Text(text, warning=True) for text in cautions(config, panel) if text != SIMULATED]
    return [
        Section(first.title, [*warnings, *first.blocks], first.brief),
        *rest,
        _seeds(config, outcome),
        what_was_learnt(outcome.learnt),
        learning_curves(outcome.history, task.quality_name),
        set_up(config, panel, outcome.folds[0].preparation, health),
        _settings(config.stored),
    ]


def _seeds(config: Config, outcome: Outcome) -> Section:
    seeds = config.seed_numbers
    test = outcome.metrics["test"]["model"]
    names = [name for name in get_task(config.task).headline if f"{name}_seed_{seeds[-1]}" in test]
    if not names:
        return Section("Seeds", [])
    frame = pd.DataFrame({name: [test[f"{name}_seed_{seed}"] for seed in seeds] for name in names})
    summary = frame.agg(["mean", "std", "min", "max"]).T.rename_axis("metric")
    table = Table(summary, f"Each of the {config.seeds} seeds alone, on the test period.")
    return Section("Seeds", [table] if config.seeds > 1 else [], brief=config.seeds > 1)


def _settings(config: Config) -> Section:
    skipped = ("train.",) * (not has_network(config.model))
    skipped += ("forecast.",) * (config.task != "forecast")
    values = {key: getattr(holder, name) for key, holder, name in leaves(config)}
    shown = [
        f"{key} = {_spell(value)}"
        for key, value in values.items()
        if value is not None and not key.startswith(skipped) and _spell(value)
    ]
    return Section("Settings", [Text("; ".join(shown))])


def _spell(value: object) -> str:
    if isinstance(value, tuple | list):
        return " ".join(map(_spell, value))
    if not isinstance(value, type) and is_model(value):
        inner = ", ".join(f"{name}={_spell(option)}" for name, option in options(value).items())
        return f"{model_title(value)}({inner})"
    return "" if isinstance(value, dict) and not value else str(getattr(value, "__name__", value))
