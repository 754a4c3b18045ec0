"""Several results on the samples that they share, from their tables of predictions alone."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel, stamp
from jaxstock.data.year import bars_per_year
from jaxstock.errors import JaxstockError, listing
from jaxstock.evaluation import direction, forecast
from jaxstock.evaluation.cross_section import Daily, daily_ic, daily_rank_ic
from jaxstock.evaluation.ranking import ic_metrics, top_metrics
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import Estimate, average, paired_test


@dataclass(frozen=True)
class Yardstick:
    """How one task's results are compared.

    Attributes:
        title: The figure that is tested.
        better: 1 if more of it is better, -1 if less.
        series: Scores and labels to one value per bar, whose mean is that figure.
        figures: The metrics of the one entry, "model".
        of_returns: The scores are a portfolio's returns, in a single column.
    """

    title: str
    better: int
    series: Callable[[np.ndarray, np.ndarray], Daily]
    figures: Callable[[Scored], dict[str, float]]
    of_returns: bool = False


@dataclass(frozen=True, eq=False)
class Contest:
    """Runs, then baselines, on shared samples. The panel of `scored` holds no prices."""

    runs: tuple[str, ...]
    scored: Scored
    yardstick: Yardstick

    @functools.cached_property
    def series(self) -> dict[str, Daily]:
        labels, scores = self.scored.labels["score"], self.scored.scores
        return {name: self.yardstick.series(own["score"], labels) for name, own in scores.items()}

    def difference(self, name: str, other: str) -> Estimate:
        """The paired test of one name's figure less another's."""
        return paired_test(self.series[name], self.series[other], self.scored.horizon)

    def without_repeats(self) -> "Contest":
        """The contest less any baseline that is one of the runs, as ridge is in a run of ridge."""
        scores = self.scored.scores

        def repeats(own: np.ndarray) -> bool:
            return any(
                np.allclose(own, scores[run]["score"], 1e-7, 1e-9, True) for run in self.runs
            )

        kept = {k: own for k, own in scores.items() if k in self.runs or not repeats(own["score"])}
        return dataclasses.replace(self, scored=dataclasses.replace(self.scored, scores=kept))

    def metrics(self) -> Metrics:
        """Each name's figures, and its `difference` from the first run."""
        found = {}
        for name, scores in self.scored.scores.items():
            alone = dataclasses.replace(self.scored, scores={"model": scores})
            found[name] = self.yardstick.figures(alone)
            if name != self.runs[0]:
                found[name] |= self.difference(name, self.runs[0]).named("difference")
        return found


def line_up(
    runs: Mapping[str, pd.DataFrame], baselines: Mapping[str, pd.DataFrame], task: str, horizon: int
) -> tuple[Contest, list[str]]:
    """The contest on the cells where every run has a score and a label, with any warnings.

    `horizon` counts shared dates.
    """
    dates, symbols = _shared(runs, "date"), _shared(runs, "symbol")
    steps = horizon if task == "forecast" else 0
    grid = functools.partial(_grid, dates=dates, symbols=symbols, steps=steps)
    scores = {name: grid(frame, "score") for name, frame in {**runs, **baselines}.items()}
    labels = {name: grid(frame, "label") for name, frame in runs.items()}
    made = np.all([np.isfinite(scores[name]) for name in runs], axis=0)
    judged = made & np.all(np.isfinite(list(labels.values())), axis=0)
    if not judged.any():
        raise JaxstockError(
            "The runs have nothing in common: none scores a symbol on the same date as the rest."
        )
    first, truth = next(iter(labels.items()))
    warnings = [
        f"The labels of {name} differ from those of {first}, so they were made from other prices. "
        f"Every run is judged on those of {first}."
        for name, own in labels.items()
        if np.isclose(own[judged], truth[judged], rtol=1e-4, atol=1e-6).mean() < 0.99
    ]
    panel = Panel(dates, tuple(symbols), {"close": np.full((len(dates), len(symbols)), np.nan)})
    shared = {name: {"score": np.where(made, own, np.nan)} for name, own in scores.items()}
    known = {"score": np.where(judged, truth, np.nan)}
    scored = Scored(panel, np.arange(len(dates)), shared, known, horizon)
    return Contest(tuple(runs), scored, YARDSTICKS[task]), warnings


def _shared(runs: Mapping[str, pd.DataFrame], column: str) -> pd.Index:
    each = {name: pd.Index(frame[column].unique()).sort_values() for name, frame in runs.items()}
    shared = functools.reduce(pd.Index.intersection, each.values())
    if shared.empty:
        has = "; ".join(
            f"{name} has {stamp(own[0])} to {stamp(own[-1])}"
            if column == "date"
            else f"{name} has {listing(own, 3)}"
            for name, own in each.items()
        )
        raise JaxstockError(
            f"The runs have nothing in common: they share no {column} ({has}). Compare runs on the "
            "same data and period."
        )
    return shared.sort_values()


def _grid(
    frame: pd.DataFrame, column: str, dates: pd.Index, symbols: pd.Index, steps: int
) -> np.ndarray:
    """A long table's column as [dates, symbols], or as [dates, symbols, steps] for forecasts."""
    cells = [dates.get_indexer(frame["date"]), symbols.get_indexer(frame["symbol"])]
    cells += [frame["horizon"].to_numpy() - 1] if steps else []
    inside = (cells[0] >= 0) & (cells[1] >= 0)
    values = np.full((len(dates), len(symbols), steps)[: len(cells)], np.nan)
    values[tuple(axis[inside] for axis in cells)] = frame[column].to_numpy()[inside]
    return values


def _pooled(values: np.ndarray) -> Daily:
    """Each bar's sum, scaled so that the mean over bars is the mean over all known cells."""
    values = values.reshape(len(values), -1)
    counts = np.isfinite(values).sum(axis=1).astype(float)
    counts[counts == 0] = np.nan
    return np.where(counts > 0, np.nansum(values, axis=1), np.nan) / average(counts)


def _hits(scores: np.ndarray, rises: np.ndarray) -> Daily:
    return _pooled(np.where(np.isfinite(scores + rises), (scores > 0.5) == rises, np.nan))


def _rank_figures(scored: Scored) -> dict[str, float]:
    pair = scored.scores["model"]["score"], scored.labels["score"]
    found = ic_metrics(daily_ic(*pair), scored.horizon) | {"rank_ic": average(daily_rank_ic(*pair))}
    return found | top_metrics(*pair, bars_per_year(scored.panel) / scored.horizon)


def _direction_figures(scored: Scored) -> dict[str, float]:
    # A run keeps whether a price rose, not by how much, so the Sharpe ratio cannot be had here.
    labels = {**scored.labels, "return": np.zeros(scored.panel.shape)}
    found = direction.measure(dataclasses.replace(scored, labels=labels))
    return {key: value for key, value in found["model"].items() if not key.startswith("sharpe")}


def _forecast_figures(scored: Scored) -> dict[str, float]:
    prices = scored.scores["model"]["score"]
    found = forecast.compare(prices, prices, scored.labels["score"], scored.horizon)
    return {key: found.get(key, np.nan) for key in forecast.ERRORS}


YARDSTICKS = {
    "rank": Yardstick("IC", 1, daily_ic, _rank_figures),
    "direction": Yardstick("accuracy", 1, _hits, _direction_figures),
    "forecast": Yardstick(
        "MAE", -1, lambda x, truth: _pooled(np.abs(x - truth)), _forecast_figures
    ),
}
