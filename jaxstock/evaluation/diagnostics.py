"""Where an IC comes from: which bars ahead, which groups, how liquid the stocks."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.data.features.trailing import mean
from jaxstock.data.labels import can_enter
from jaxstock.evaluation.cross_section import Daily, daily_ic, quantile_bins
from jaxstock.evaluation.scored import Scored
from jaxstock.evaluation.significance import Estimate, mean_test

HORIZONS = (1, 2, 3, 5, 10, 20)
FEWEST_MEMBERS = 5
LIQUIDITY_BARS = 20


def ic_by_horizon(scored: Scored) -> pd.DataFrame:
    """The model's IC against returns over more and more bars: columns mean, se and p."""
    scores = scored.scores["model"]["score"]
    tests = {
        bars: asdict(mean_test(daily_ic(scores, scored.returns(0, bars)), scored.overlap(bars)))
        for bars in sorted({*HORIZONS, scored.horizon})
    }
    return _frame(tests)


def ic_by_group(scored: Scored, most: int = 12) -> pd.DataFrame:
    """The model's IC among the members of each of the largest groups, with a `symbols` count."""
    scores, labels = scored.scores["model"]["score"], scored.labels["score"]
    members = defaultdict(list)
    for stock in np.flatnonzero(np.isfinite(scores).any(axis=0)):
        for group in scored.panel.groups.get(scored.panel.symbols[stock], ()):
            members[group].append(stock)
    largest = sorted(members, key=lambda group: (-len(members[group]), group))[:most]
    ics = {
        group: daily_ic(scores[:, members[group]], labels[:, members[group]])
        for group in largest
        if len(members[group]) >= FEWEST_MEMBERS
    }
    frame = _tested(ics, scored.overlap())
    return frame.assign(symbols=[len(members[group]) for group in frame.index])


def ic_by_liquidity(scored: Scored) -> pd.DataFrame:
    """The model's IC within each bar's quantiles of trailing traded value, least liquid first."""
    scores, labels = scored.scores["model"]["score"], scored.labels["score"]
    parts = min(5, int(np.median(np.isfinite(scores).sum(axis=1))) // FEWEST_MEMBERS)
    if "volume" not in scored.panel.fields or parts < 2:
        return _frame({})
    start = max(0, scored.rows[0] - LIQUIDITY_BARS)
    panel = scored.panel.take(slice(start, scored.rows[-1] + 1))
    traded = mean(panel["close"] * panel["volume"], LIQUIDITY_BARS)[scored.rows - start]
    bins = quantile_bins(np.where(np.isfinite(scores) & (traded > 0), traded, np.nan), parts)
    ics = {i + 1: daily_ic(np.where(bins == i, scores, np.nan), labels) for i in range(parts)}
    return _tested(ics, scored.overlap())


def ic_by_year(scored: Scored, name: str = "model") -> pd.DataFrame:
    """The IC of the scores made in each calendar year, with a count of `bars`."""
    ic, years = daily_ic(scored.scores[name]["score"], scored.labels["score"]), scored.dates.year
    frame = _tested({year: ic[years == year] for year in years.unique()}, scored.overlap())
    return frame.assign(bars=[int((years == year).sum()) for year in frame.index])


def ic_within_limit(scored: Scored, limit: float) -> Estimate:
    """The model's IC without the symbols that are at the price limit where they would be bought.

    For labels from the close, that is at this close or at the next open.
    """
    panel, entries = scored.panel, {scored.entry}
    if scored.entry == "close" and "open" in panel.fields:
        entries.add("next_open")
    free = np.all([can_enter(panel, entry, limit)[scored.rows] for entry in entries], axis=0)
    scores = np.where(free, scored.scores["model"]["score"], np.nan)
    return mean_test(daily_ic(scores, scored.labels["score"]), scored.overlap())


def shift_warnings(scored: Scored) -> list[str]:
    """Signs that the scores are dated one bar late or early, from their IC with nearby bars."""
    scores = scored.scores["model"]["score"]
    earlier, own, following, later = (
        mean_test(daily_ic(scores, scored.returns(start, start + 1, beyond=True)))
        for start in (-2, -1, 0, 1)
    )
    warnings = []
    # A reversal falls with its own bar's return and momentum rises with earlier ones too.
    if own.p < 1e-4 and own.mean > 3 * max(abs(following.mean), earlier.mean):
        warnings.append(
            f"The scores look shifted by a bar. Their IC is {own.mean:.3f} with the return that "
            f"ends on their own date, and {following.mean:.3f} with the next. If a date names the "
            "bar predicted, move each score one bar back, to the last bar that it could see."
        )
    if later.p < 1e-4 and later.mean > 3 * abs(following.mean):
        warnings.append(
            f"The scores look shifted by a bar. Their IC is {following.mean:.3f} with the next "
            f"bar's return, and {later.mean:.3f} with the one after. They may be dated a bar "
            "early, or have been trained to skip a bar, as Qlib's default label does."
        )
    if following.p < 1e-4 and abs(following.mean) > 0.3:
        warnings.append(
            f"The scores look shifted by a bar. An IC of {following.mean:.3f} with the next bar's "
            "return suggests that they were made from it. Date each score by the last bar that "
            "it saw."
        )
    return warnings


def _tested(ics: Mapping[Any, Daily], horizon: int) -> pd.DataFrame:
    return _frame({key: asdict(mean_test(ic, horizon)) for key, ic in ics.items()})


def _frame(tests: Mapping[Any, Mapping[str, float]]) -> pd.DataFrame:
    frame = pd.DataFrame(list(tests.values()), list(tests), ["mean", "se", "p"], dtype=float)
    return frame.dropna(subset="mean")
