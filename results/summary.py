"""What the repository keeps of a run: enough to write the page, in a few kilobytes."""

import dataclasses
import json
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import jaxstock
from jaxstock.evaluation.comparison import line_up
from jaxstock.evaluation.significance import Estimate, paired_test
from jaxstock.files import read_json, write_text
from results import qlib
from results.recipes import Fields

Figures = Mapping[str, float]

_SEEDS_JUDGED_BY = {"rank": "ic", "direction": "accuracy", "forecast": "mae_ratio"}


@dataclass(frozen=True)
class Summary:
    """One run.

    Attributes:
        measured: With which code.
        recipe: The key: the summary stands for as long as the plan gives this recipe.
        test: {name: {metric: number}}, for "model", its baselines and its other backtests.
        valid: The ICs of the validation period, in the same form.
        seeds: The `mean`, `sd` and `count` of the single seeds' main figure.
        traded: The rules of each other backtest.
        daily_ic: A rank run's test IC by date, from which any two runs get a paired test.
        differences: Paired tests that cannot be made from `daily_ic`, by the other's name.
        verdicts: What was concluded from p-values that the summary lacks. Without its p-value, no
            gain counts as clear.
    """

    measured: str
    recipe: Fields
    test: Mapping[str, Figures]
    minutes: float | None = None
    resumed: bool = False
    valid: Mapping[str, Figures] = field(default_factory=dict)
    seeds: Figures = field(default_factory=dict)
    traded: Mapping[str, Any] = field(default_factory=dict)
    daily_ic: Figures = field(default_factory=dict)
    differences: Mapping[str, Figures] = field(default_factory=dict)
    verdicts: Mapping[str, bool] = field(default_factory=dict)


def summarise(run: jaxstock.Run, recipe: Fields, traded: Mapping[str, Any]) -> Summary:
    test, time = dict(run.metrics["test"]), run.provenance["time"]
    test |= {name: run.evaluate(**rules).metrics["test"]["model"] for name, rules in traded.items()}
    prefix = f"{_SEEDS_JUDGED_BY[str(run.config.task)]}_seed_"
    alone = [value for key, value in test["model"].items() if key.startswith(prefix)]
    seeds, daily, differences = {}, {}, {}
    if len(alone) > 1:
        seeds = {"mean": statistics.mean(alone), "sd": statistics.stdev(alone), "count": len(alone)}
    if run.config.task == "rank":
        scores = run.predictions[run.predictions["split"] == "test"]
        contest, _ = line_up({"model": scores}, {}, "rank", run.config.data.horizon)
        dates = contest.scored.panel.dates.astype(str)
        daily = pd.Series(contest.series["model"], dates).dropna().round(6).to_dict()
        if run.config.data.name == "csi300" and (folder := qlib.reference()):
            test["qlib"], difference = qlib.beside(scores, run.config.data.horizon, folder)
            differences["qlib"] = signed(difference)
    return Summary(
        measured=f"jaxstock {run.provenance['versions']['jaxstock']}",
        recipe=recipe,
        test=test,
        valid={
            name: {"ic": own["ic"]} for name, own in run.metrics["valid"].items() if "ic" in own
        },
        minutes=time["cpu_seconds"] / 60,
        resumed=time["resumed"],
        seeds=seeds,
        traded=traded,
        daily_ic=daily,
        differences=differences,
    )


def paired(ours: Summary, theirs: Summary) -> Figures:
    """Our test IC less theirs, on the dates that both have. Empty where no test can be made."""
    label = ("data", "data.horizon", "data.entry")
    both = pd.DataFrame({"ours": ours.daily_ic, "theirs": theirs.daily_ic}).dropna().sort_index()
    if both.empty or any(ours.recipe.get(key) != theirs.recipe.get(key) for key in label):
        return {}
    return signed(paired_test(*both.to_numpy().T, ours.recipe["data.horizon"]))


def signed(difference: Estimate) -> Figures:
    return difference.named("difference") | {"sign": difference.sign}


def read(folder: Path) -> dict[str, Summary]:
    return {path.stem: Summary(**read_json(path)) for path in sorted(folder.glob("*.json"))}


def write(folder: Path, name: str, summary: Summary) -> None:
    """A line for each part that is not empty. An undefined figure is left out."""
    parts = {k: v for k, v in dataclasses.asdict(summary).items() if v not in ({}, None)}
    parts |= {key: _short(parts[key]) for key in ("test", "valid", "differences") if key in parts}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in parts.items())
    write_text(folder / f"{name}.json", "{\n" + ",\n".join(lines) + "\n}\n")


def _short(figures: Mapping[str, Figures]) -> dict[str, Figures]:
    return {
        name: {key: float(f"{value:.7g}") for key, value in own.items() if math.isfinite(value)}
        for name, own in figures.items()
    }
