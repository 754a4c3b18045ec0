"""The results page. Every figure, and every sentence that judges one, comes from the summaries."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import jinja2

from jaxstock.evaluation.significance import LEVEL, Estimate
from results import plan, planted
from results.columns import Cells, Row, difference, minutes, seeds_alone, with_error, with_sign
from results.published import PUBLISHED
from results.summary import Figures, Summary

CARRIED_OVER = "jaxstock 0.1.0 as released; carried over from its results page, rounded as there"


def render(summaries: Mapping[str, Summary], outdated: Collection[str]) -> str:
    runs = Runs({name: summaries[name] for name in plan.runs() if name in summaries}, outdated)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
    )
    return templates.get_template("page.md.jinja").render(
        runs=runs, plan=plan, table=table, planted=planted, simulated=planted.read()
    )


def table(rows: Iterable[Cells]) -> str:
    if not (rows := list(rows)):
        return "Not trained."
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns), *([row.get(c, "") for c in columns] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


class Runs:
    """The page's rows and sentences."""

    def __init__(self, summaries: Mapping[str, Summary], outdated: Collection[str] = ()) -> None:
        self.summaries, self.outdated = summaries, outdated

    def has(self, run: str) -> bool:
        return run in self.summaries

    def lacking(self) -> list[str]:
        return [f"`{run}`" for run in self.outdated if not self.has(run)]

    def stale(self) -> list[str]:
        return [f"`{run}`" for run in self.outdated if self.has(run)]

    def carried_over(self) -> list[str]:
        """The runs whose summaries were made from the first release's page."""
        return [f"`{run}`" for run, own in self.summaries.items() if own.measured == CARRIED_OVER]

    def declared(self, name: str) -> list[Cells]:
        return plan.TABLES[name].cells(self.summaries)

    def trained(self, table: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
        """Those of each data set's models that have a run, for the data sets that have any."""
        found = {d: [m for m in models if self.has(f"{d}_{m}")] for d, models in table.items()}
        return {data: models for data, models in found.items() if models}

    def rankers(self) -> dict[str, list[str]]:
        return self.trained(dict.fromkeys(plan.MARKETS, (*plan.RANKERS, *plan.hermes.RIVALS)))

    def figures(self, run: str, name: str = "model", split: str = "test") -> Figures:
        """One that the summary lacks is NaN."""
        return defaultdict(lambda: math.nan, getattr(self.summaries[run], split).get(name, {}))

    def ranking(self, market: str) -> list[Cells]:
        models = self.rankers()[market]
        rows = [self._ranker(f"{market}_{model}", model) for model in models]
        return rows + [self._ranker(f"{market}_{models[0]}", n, n) for n in ("ridge", "reversal")]

    def against_simple(self, market: str, model: str) -> str:
        """The model against whichever simple one did best on validation."""
        rivals = list(filter(self.has, (f"{market}_{name}" for name in plan.SIMPLE)))
        if not (rivals and self.has(f"{market}_{model}")):
            return ""
        rival = max(rivals, key=lambda run: self.figures(run, split="valid")["ic"])
        found = difference(self.summaries, f"{market}_{model}", rival)
        name = rival.removeprefix(f"{market}_")
        if "sign" not in found:
            return f"has no paired test against `{name}`"
        verdict = {1: "beats", 0: "does not beat", -1: "is clearly worse than"}[int(found["sign"])]
        return f"{verdict} `{name}` ({with_sign(found)})"

    def ties(self, run: str, *others: str) -> bool:
        """Whether no paired test tells `run` from any of the others."""
        found = (difference(self.summaries, run, other) for other in others)
        return all(figures.get("sign") == 0 for figures in found)

    def shows_skill(self, market: str) -> bool:
        """False only if it is known of every model that its IC is not clearly above zero."""

        def may(run: str) -> bool:
            ic = Estimate.of(self.figures(run), "ic")
            if "ic_p" in self.figures(run):
                return ic.sign > 0
            return self.summaries[run].verdicts.get("skill", ic.mean > 0)

        return any(may(f"{market}_{model}") for model in self.rankers()[market])

    def surviving_costs(self) -> list[str]:
        def pays(figures: Figures) -> bool:
            return figures["total_return"] > 0 and figures.get("return_p", 1) < LEVEL

        return [run for run in self._names(self.rankers()) if pays(self.figures(run))]

    def variants(self, base: str, others: Mapping[str, str]) -> list[Cells]:
        """Runs by their titles, each with its paired difference from `base`."""
        return [
            {"variant": title, "test IC": with_error(self.figures(run), "ic", ".4f")}
            | self._about(run, "ic", 4)
            | {"difference": self._difference(run, base) if run != base else ""}
            for title, run in others.items()
            if self.has(run) and self.has(base)
        ]

    def leaks(self) -> list[Cells]:
        pairs = self.trained({f"nasdaq_{model}": plan.FEATURES for model in plan.LEAKED})
        return [self._leak(run.removeprefix("nasdaq_")) for run, both in pairs.items() if both[1:]]

    def _leak(self, model: str) -> Cells:
        honest, leaky = (f"nasdaq_{model}_{features}" for features in plan.FEATURES)
        return {
            "model": f"`{model}`",
            "without the leak": with_error(self.figures(honest), "ic", ".4f"),
            "with it (not real)": with_error(self.figures(leaky), "ic", ".4f"),
            "the leak adds": self._difference(leaky, honest),
            "published": f"{PUBLISHED[f'nasdaq_{model}']:.3f}",
        }

    def direction(self) -> list[Cells]:
        rows = []
        for data, models in self.trained(plan.DIRECTION).items():
            baselines = [(models[0], name) for name in ("logistic", "always_up")]
            for model, name in [(model, "model") for model in models] + baselines:
                run, own = f"{data}_{model}", name == "model"
                figures = self.figures(run, name)
                rows.append(
                    {"data": f"`{data}`", "model": f"`{model if own else name}`"}
                    | {"accuracy": with_error(figures, "accuracy", ".3f")}
                    | {
                        "MCC": f"{figures['mcc']:.3f}",
                        "ROC area": with_error(figures, "auc", ".3f"),
                    }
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

    def forecast(self) -> list[Cells]:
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
                    | {"price": with_error(figures, "mae_ratio", ".4f")}
                    | {"price, by MAPE": with_error(figures, "mape_ratio", ".4f")}
                    | {"gap": with_error(figures, "gap_mae_ratio", ".3f")}
                    | {"change-point accuracy": with_error(figures, "change_point_accuracy", ".3f")}
                    | (self._about(run, "mae_ratio", 4) if own else {})
                )
        return rows

    def clear_forecasters(self) -> list[str]:
        """The forecast runs whose price error is clearly below persistence's by both measures."""

        def beats(f: Figures) -> bool:
            return all(f[k] < 1 and f.get(f"{k}_p", 1) < LEVEL for k in ("mae_ratio", "mape_ratio"))

        return [run for run in self._names(plan.FORECAST) if beats(self.figures(run))]

    def _names(self, table: Mapping[str, Iterable[str]]) -> list[str]:
        return [f"{data}_{m}" for data, models in self.trained(table).items() for m in models]

    def _ranker(self, run: str, title: str, name: str = "model") -> Cells:
        figures = self.figures(run, name)
        return {
            "model": f"`{title}`",
            "validation IC": f"{self.figures(run, name, 'valid')['ic']:.4f}",
            "test IC": with_error(figures, "ic", ".4f"),
            **(self._about(run, "ic", 4) if name == "model" else {}),
            "ICIR": f"{figures['icir']:.2f}",
            "IC from the next open": with_error(figures, "ic_next_open", ".4f"),
            "return after costs": f"{figures['total_return']:.0%}",
        }

    def _about(self, run: str, metric: str, digits: int) -> Cells:
        """The seeds alone, the paper's figure and the time."""
        cells = seeds_alone(self.summaries, Row(run), digits)
        if metric != "mae_ratio":
            cells["published"] = f"{PUBLISHED[run]:.3f}" if run in PUBLISHED else ""
        return cells | minutes(self.summaries, Row(run))

    def _difference(self, run: str, other: str) -> str:
        return with_sign(difference(self.summaries, run, other))
