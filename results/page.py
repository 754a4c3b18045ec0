"""The results page. Every figure, and every sentence that judges one, comes from run folders."""

import functools
import statistics
from collections.abc import Iterable, Mapping
from pathlib import Path

import jinja2

import jaxstock
from jaxstock.evaluation.significance import LEVEL, Estimate
from jaxstock.files import read_json
from results import plan
from results.published import PUBLISHED

Figures = Mapping[str, float]
Row = dict[str, str]


def render(folder: Path) -> str:
    runs = Runs(folder)
    text = Path(__file__).with_name("page.md.jinja").read_text("utf-8")
    template = jinja2.Template(text, undefined=jinja2.StrictUndefined, keep_trailing_newline=True)
    return template.render(runs=runs, plan=plan, table=table)


def table(rows: Iterable[Row]) -> str:
    if not (rows := list(rows)):
        return "Not trained."
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns), *([row.get(c, "") for c in columns] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


class Runs:
    """The page's rows and sentences, from the runs in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.read = functools.cache(lambda run, file: read_json(folder / run / file))

    def has(self, run: str) -> bool:
        return (self.folder / run / "metrics.json").exists()

    def lacking(self) -> list[str]:
        return [f"`{run}`" for run in plan.runs() if not self.has(run)]

    def trained(self, table: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
        """Those of each data set's models that have a run, for the data sets that have any."""
        found = {d: [m for m in models if self.has(f"{d}_{m}")] for d, models in table.items()}
        return {data: models for data, models in found.items() if models}

    def rankers(self) -> dict[str, list[str]]:
        return self.trained(dict.fromkeys(plan.MARKETS, plan.RANKERS))

    def figures(self, run: str, name: str = "model", split: str = "test") -> Figures:
        return self.read(run, "metrics.json")[split][name]

    def ranking(self, market: str) -> list[Row]:
        models = self.rankers()[market]
        rows = [self._ranker(f"{market}_{model}", model) for model in models]
        return rows + [self._ranker(f"{market}_{models[0]}", n, n) for n in ("ridge", "reversal")]

    def against_simple(self, market: str, model: str) -> str:
        """The model against whichever simple one did best on validation."""
        rivals = list(filter(self.has, (f"{market}_{name}" for name in plan.SIMPLE)))
        if not (rivals and self.has(f"{market}_{model}")):
            return ""
        rival = max(rivals, key=lambda run: self.figures(run, split="valid")["ic"])
        found = self._difference(f"{market}_{model}", rival)
        sign = Estimate.of(found, "difference").sign
        verdict = {1: "beats", 0: "does not beat", -1: "is clearly worse than"}[sign]
        name = rival.removeprefix(f"{market}_")
        return f"{verdict} `{name}` ({_signed(found)})"

    def shows_skill(self, market: str) -> bool:
        """Whether any model's IC is clearly above zero."""
        found = (self.figures(f"{market}_{model}") for model in self.rankers()[market])
        return any(Estimate.of(figures, "ic").sign > 0 for figures in found)

    def surviving_costs(self) -> list[str]:
        found = {run: self.figures(run) for run in self._names(self.rankers())}
        return [r for r, f in found.items() if f["total_return"] > 0 and f["return_p"] < LEVEL]

    def variants(self, base: str, others: Mapping[str, str]) -> list[Row]:
        """Runs by their titles, each with its paired difference from `base`."""
        return [
            {"variant": title, "test IC": _with_error(self.figures(run), "ic", 4)}
            | self._about(run, "ic", 4)
            | {"difference": _signed(self._difference(run, base)) if run != base else ""}
            for title, run in others.items()
            if self.has(run) and self.has(base)
        ]

    def leaks(self) -> list[Row]:
        pairs = self.trained({f"nasdaq_{model}": plan.FEATURES for model in plan.LEAKED})
        return [self._leak(run.removeprefix("nasdaq_")) for run, both in pairs.items() if both[1:]]

    def _leak(self, model: str) -> Row:
        honest, leaky = (f"nasdaq_{model}_{features}" for features in plan.FEATURES)
        return {
            "model": f"`{model}`",
            "without the leak": _with_error(self.figures(honest), "ic", 4),
            "with it (not real)": _with_error(self.figures(leaky), "ic", 4),
            "the leak adds": _signed(self._difference(leaky, honest)),
            "published": f"{PUBLISHED[f'nasdaq_{model}']:.3f}",
        }

    def direction(self) -> list[Row]:
        rows = []
        for data, models in self.trained(plan.DIRECTION).items():
            baselines = [(models[0], name) for name in ("logistic", "always_up")]
            for model, name in [(model, "model") for model in models] + baselines:
                run, own = f"{data}_{model}", name == "model"
                figures = self.figures(run, name)
                rows.append(
                    {"data": f"`{data}`", "model": f"`{model if own else name}`"}
                    | {"accuracy": _with_error(figures, "accuracy", 3)}
                    | {"MCC": f"{figures['mcc']:.3f}", "ROC area": _with_error(figures, "auc", 3)}
                    | {"up calls": f"{figures['up_share']:.0%}"}
                    | (self._about(run, "accuracy", 3) if own else {})
                )
        return rows

    def clear_callers(self) -> list[str]:
        """The direction runs that are clearly more accurate than both of their baselines."""

        def beats(figures: Figures) -> bool:
            return Estimate.of(figures, "accuracy_gain").sign > 0

        runs = self._names(plan.DIRECTION)
        return [
            r for r in runs if all(beats(self.figures(r, n)) for n in ("logistic", "always_up"))
        ]

    def forecast(self) -> list[Row]:
        rows = []
        for data, models in self.trained(plan.FORECAST).items():
            for model, name in [
                *((model, "model") for model in models),
                (models[0], "autoregression"),
            ]:
                run, own = f"{data}_{model}", name == "model"
                figures = self.figures(run, name)
                rows.append(
                    {"data": f"`{data}`", "model": f"`{model if own else name}`"}
                    | {"price": _with_error(figures, "mae_ratio", 4)}
                    | {"price, by MAPE": _with_error(figures, "mape_ratio", 4)}
                    | {"gap": _with_error(figures, "gap_mae_ratio", 3)}
                    | {"change-point accuracy": _with_error(figures, "change_point_accuracy", 3)}
                    | (self._about(run, "mae_ratio", 4) if own else {})
                )
        return rows

    def clear_forecasters(self) -> list[str]:
        """The forecast runs whose price error is clearly below persistence's by both measures."""

        def beats(f: Figures) -> bool:
            return all(f[f"{k}_ratio"] < 1 and f[f"{k}_ratio_p"] < LEVEL for k in ("mae", "mape"))

        return [run for run in self._names(plan.FORECAST) if beats(self.figures(run))]

    def _names(self, table: Mapping[str, Iterable[str]]) -> list[str]:
        return [f"{data}_{m}" for data, models in self.trained(table).items() for m in models]

    def _ranker(self, run: str, title: str, name: str = "model") -> Row:
        figures = self.figures(run, name)
        return {
            "model": f"`{title}`",
            "validation IC": f"{self.figures(run, name, 'valid')['ic']:.4f}",
            "test IC": _with_error(figures, "ic", 4),
            **(self._about(run, "ic", 4) if name == "model" else {}),
            "ICIR": f"{figures['icir']:.2f}",
            "IC from the next open": _with_error(figures, "ic_next_open", 4),
            "return after costs": f"{figures['total_return']:.0%}",
        }

    def _about(self, run: str, metric: str, digits: int) -> Row:
        """The seeds alone, the paper's figure and the time."""
        seeds = [v for key, v in self.figures(run).items() if key.startswith(f"{metric}_seed_")]
        time, row = self.read(run, "config.json")["time"], {"seeds alone": ""}
        if len(seeds) > 1:
            mean, spread = statistics.mean(seeds), statistics.stdev(seeds)
            row["seeds alone"] = f"{mean:.{digits}f}, sd {spread:.{digits}f} ({len(seeds)})"
        if metric != "mae_ratio":
            row["published"] = f"{PUBLISHED[run]:.3f}" if run in PUBLISHED else ""
        return row | {"minutes": f"{'over ' * time['resumed']}{time['cpu_seconds'] / 60:.1f}"}

    def _difference(self, run: str, other: str) -> Figures:
        both = jaxstock.compare(self.folder / other, self.folder / run, quiet=True)
        return both.metrics["test"][run]


def _with_error(figures: Figures, key: str, digits: int) -> str:
    error = figures.get(f"{key}_se", 0)  # NaN where the period is too short for one
    return f"{figures[key]:.{digits}f}" + (f" ± {error:.{digits}f}" if error > 0 else "")


def _signed(figures: Figures) -> str:
    return f"{figures['difference']:+.4f} ± {figures['difference_se']:.4f}"
