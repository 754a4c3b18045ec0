"""The metrics of the direction task. docs/direction.md defines each.

Scores are probabilities of a rise. The labels are "score" (1 for a rise, else 0) and "return".
Stocks on one bar move together, so every error bar treats a bar, not a call, as one observation.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxstock.data.year import bars_per_year
from jaxstock.evaluation.cross_section import Daily, Grid, ratio, weighted_mean
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import Estimate, mean_test, newey_west

# A figure, and a series with one value per bar whose mean has the figure's sampling error.
Figure = tuple[float, Daily]


def measure(scored: Scored) -> Metrics:
    """Every name's metrics, on the model's samples. A baseline's also hold the model's gains.

    An error or a test that too few bars leave undefined is left out.
    """
    per_year = bars_per_year(scored.panel) / scored.horizon
    rises, returns = scored.labels["score"], scored.labels["return"]
    made = calls(scored)
    figures = {name: _figures(p, rises, returns, per_year) for name, p in made.items()}
    metrics = {}
    for name, own in figures.items():
        found: dict[str, float] = {}
        for key, (value, series) in own.items():
            found |= {key: value, f"{key}_se": newey_west(series, scored.horizon)}
        found["auc_p"] = _test(own["auc"], (0.5, np.zeros(1)), scored.horizon).p
        for key in ("accuracy", "auc") if name != "model" else ():
            found |= _test(figures["model"][key], own[key], scored.horizon).named(f"{key}_gain")
        found |= _across_symbols(made[name], rises, returns)
        metrics[name] = {key: value for key, value in found.items() if math.isfinite(value)}
    return metrics


def calls(scored: Scored) -> dict[str, Grid]:
    """Each name's probabilities where the model has one, so that all are judged on like samples."""
    made = np.isfinite(scored.scores["model"]["score"])
    return {name: np.where(made, own["score"], np.nan) for name, own in scored.scores.items()}


def by_symbol(scored: Scored) -> pd.DataFrame:
    """The model's metrics for each symbol that has a label."""
    per_year = bars_per_year(scored.panel) / scored.horizon
    grids = (scored.scores["model"]["score"], scored.labels["score"], scored.labels["return"])
    rows = {}
    for stock in np.flatnonzero(np.isfinite(grids[0] + grids[1]).any(axis=0)):
        scores, rises, returns = (grid[:, stock, None] for grid in grids)
        own = _figures(scores, rises, returns, per_year)
        errors = {"accuracy_se": newey_west(own["accuracy"][1], scored.horizon)}
        rows[scored.panel.symbols[stock]] = {key: x for key, (x, _) in own.items()} | errors
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("symbol")


def gain_over_always_down(scored: Scored) -> Estimate:
    """The model's accuracy less that of never calling a rise."""
    scores, rises = scored.scores["model"]["score"], scored.labels["score"]
    ours, theirs = (_call_figures(p, rises)["accuracy"] for p in (scores, 0 * scores))
    return _test(ours, theirs, scored.horizon)


def calibration(scored: Scored, name: str, bins: int = 10) -> pd.DataFrame:
    """For bins of equal size: the mean `probability`, and the share of `rises` with `se`."""
    scores = calls(scored)[name]
    known = np.isfinite(scores + scored.labels["score"])
    if not known.any():
        return pd.DataFrame(columns=["probability", "rises", "se"])
    edges = np.quantile(scores[known], np.arange(1, bins) / bins)
    places = np.where(known, np.searchsorted(edges, scores), -1)
    rows = []
    for place in np.unique(places[known]):
        inside = np.where(places == place, scores, np.nan)
        share, series = _call_figures(inside, scored.labels["score"])["rise_share"]
        rows.append((np.nanmean(inside), share, newey_west(series, scored.horizon)))
    return pd.DataFrame(rows, columns=["probability", "rises", "se"])


def call_returns(scores: Grid, returns: Grid) -> Daily:
    """Each bar's return from equal stakes, long each call of "up" and short each other one."""
    return weighted_mean(np.where(scores > 0.5, returns, -returns), np.isfinite(scores))


def roc_area(scores: Grid, rises: Grid) -> Figure:
    """The chance that a rise outscores a fall, ties counting half; 0.5 without both.

    The series adds up each bar's placement values (DeLong et al., 1988).
    """
    known = np.isfinite(scores + rises)
    rose, fell = known & (rises == 1), known & (rises == 0)
    if not (rose.any() and fell.any()):
        return 0.5, np.full(len(scores), np.nan)
    beats, beaten = (
        _share_below(scores[fell], scores[rose]),
        _share_below(-scores[rose], -scores[fell]),
    )
    area = float(beats.mean())
    influence = np.zeros(scores.shape)
    influence[rose], influence[fell] = (beats - area) / len(beats), (beaten - area) / len(beaten)
    bars = known.any(axis=1)
    return area, np.where(bars, bars.sum() * influence.sum(axis=1), np.nan)


def _share_below(others: np.ndarray, values: np.ndarray) -> np.ndarray:
    others = np.sort(others)
    below = np.searchsorted(others, values, "left") + np.searchsorted(others, values, "right")
    return below / (2 * len(others))


def _figures(scores: Grid, rises: Grid, returns: Grid, per_year: float) -> dict[str, Figure]:
    sharpe = _sharpe(call_returns(scores, returns), per_year)
    return _call_figures(scores, rises) | {"auc": roc_area(scores, rises), "sharpe_calls": sharpe}


def _across_symbols(scores: Grid, rises: Grid, returns: Grid) -> dict[str, float]:
    """The mean of each symbol's own figure, and their deviation, as TeMoP's paper gives them.

    Like that paper's, this Sharpe ratio is per label, and not yearly.
    """
    known = np.isfinite(scores + rises)
    judged = known.sum(axis=0) > 1
    if judged.sum() < 2:
        return {}
    scores, rises, returns, known = (x[:, judged] for x in (scores, rises, returns, known))
    up, rose = known & (scores > 0.5), known & (rises == 1)
    count, ups, risen, both = (x.sum(axis=0, dtype=float) for x in (known, up, rose, up & rose))
    shares = _from_counts(count, ups, risen, both, count)
    ranks = pd.DataFrame(np.where(known, scores, np.nan)).rank().to_numpy()
    ahead = np.where(rose, ranks, 0).sum(axis=0) - risen * (risen + 1) / 2
    earned = np.where(scores > 0.5, returns, np.where(np.isfinite(scores), -returns, np.nan))
    spread = np.nanstd(earned, axis=0, ddof=1)
    each = {
        "accuracy": shares["accuracy"],
        "f1": shares["f1"],
        "auc": np.nan_to_num(ratio(ahead, risen * (count - risen)), nan=0.5),
        "sharpe": np.nanmean(earned, axis=0) / np.where(spread < 1e-12, np.inf, spread),
    }
    found = {f"symbol_{key}": float(values.mean()) for key, values in each.items()}
    return found | {f"symbol_{key}_sd": float(values.std(ddof=1)) for key, values in each.items()}


def _call_figures(scores: Grid, rises: Grid) -> dict[str, Figure]:
    known = np.isfinite(scores + rises)
    up, rose = known & (scores > 0.5), known & (rises == 1)
    squared = np.where(known, (scores - rises) ** 2, 0)
    sums = np.array([x.sum(axis=1) for x in (known, up, rose, up & rose, squared)], float)
    totals, bars = sums.sum(axis=1, keepdims=True), known.any(axis=1)
    whole, without = _from_counts(*totals), _from_counts(*(totals - sums))
    return {key: _jackknife(whole[key].item(), without[key], bars) for key in whole}


def _from_counts(
    count: Daily, up: Daily, rose: Daily, both: Daily, squared: Daily
) -> Mapping[str, Daily]:
    spread = np.sqrt(up * (count - up) * rose * (count - rose))
    return {
        "accuracy": ratio(count - up - rose + 2 * both, count),
        "mcc": np.nan_to_num(ratio(count * both - up * rose, spread)),
        "f1": np.nan_to_num(ratio(2 * both, up + rose)),
        "brier": ratio(squared, count),
        "up_share": ratio(up, count),
        "rise_share": ratio(rose, count),
    }


def _jackknife(value: float, without: Daily, bars: np.ndarray) -> Figure:
    """A figure and its pseudo-values, from what it would be without each bar."""
    return value, np.where(bars, (bars.sum() - 1) * (value - without), np.nan)


def _sharpe(returns: Daily, per_year: float) -> Figure:
    """Zero where the returns never vary. The series is the ratio's first-order expansion."""
    known: Float[np.ndarray, " bars"] = returns[np.isfinite(returns)]
    if len(known) < 2 or known.std() < 1e-12:
        return 0.0, np.full(len(returns), np.nan)
    sharpe = float(known.mean() / known.std(ddof=1))
    standard = (returns - known.mean()) / known.std(ddof=1)
    scale = math.sqrt(per_year)
    return scale * sharpe, scale * (standard - sharpe / 2 * (standard**2 - 1))


def _test(first: Figure, second: Figure, horizon: int) -> Estimate:
    """A paired test of the difference of two figures."""
    gain, series = first[0] - second[0], first[1] - second[1]
    known = series[np.isfinite(series)]
    if not len(known):
        return Estimate(gain, math.nan, math.nan)
    test = mean_test(known - known.mean() + gain, horizon)
    return Estimate(gain, test.se, test.p)
