"""Changing the future of a panel, and telling whether its past has moved."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool, Float

from jaxstock.data.panel import Panel

_PRICES = ("open", "high", "low", "close", "adj_close")
# Arrays of another length may be summed in another order, so equal means equal to within rounding.
_RELATIVE, _OF_SPREAD = 1e-4, 1e-5


def cut(panel: Panel, row: int) -> Panel:
    """The panel as it stood at the close of this bar."""
    return panel.take(slice(row + 1))


def altered(panel: Panel, row: int) -> Panel:
    """The panel with another future after this bar.

    Prices jump at once and then swing far above and below their range, so that every mean, spread
    and extreme moves. A tenth of the symbols delist, and a universe has other members.
    """
    random = np.random.default_rng(row)
    shape = (len(panel.dates) - row - 1, len(panel.symbols))
    phase = np.linspace(0, 2 * np.pi, shape[0])[:, None] + random.uniform(0, 2 * np.pi, shape[1])
    swing = np.exp(1.5 * np.sin(phase) + random.normal(0, 0.05, shape))
    # One that had not listed yet would vanish, and arrays of another shape round differently.
    swing[:, random.permutation(np.flatnonzero(panel.present[row]))[: shape[1] // 10]] = np.nan
    fields = {}
    for name, values in panel.fields.items():
        future, noise = values[row + 1 :] * swing, random.uniform(0.001, 0.02, shape)
        if name in _PRICES:
            future *= {"high": 1.02 + noise, "low": 0.98 - noise}.get(name, 1 + noise)
        else:
            future += 100 * noise  # A flag that is always zero must move too.
        fields[name] = np.concatenate([values[: row + 1], future])
    if (members := panel.members) is not None:
        members = members.copy()
        members[row + 1 :] = members[row + 1 :, random.permutation(shape[1])]
    if (benchmark := panel.benchmark) is not None:
        benchmark = benchmark * np.append(np.ones(row + 1), np.exp(np.sin(phase[:, 0]) + 0.1))
    return dataclasses.replace(panel, fields=fields, members=members, benchmark=benchmark)


def moved(before: np.ndarray, after: np.ndarray) -> Bool[np.ndarray, "..."]:
    """Where two arrays of one shape differ. A value that appears or vanishes has moved."""
    differs = before != after
    if before.dtype.kind != "f":
        return differs
    differs &= ~(np.isnan(before) & np.isnan(after))
    if differs.any():
        spread = (
            np.nan_to_num(before[np.isfinite(before)].std()) if np.isfinite(before).any() else 0
        )
        differs &= ~np.isclose(before, after, rtol=_RELATIVE, atol=_OF_SPREAD * spread)
    return differs


def differing(before: Mapping[str, object], after: Mapping[str, object]) -> list[str]:
    """The names of the arrays that are not the same in both."""

    def same(name: str) -> bool:
        first, second = np.asarray(before.get(name, ())), np.asarray(after.get(name, ()))
        return first.shape == second.shape and not moved(first, second).any()

    return [name for name in {**before, **after} if not same(name)]


def correlation(
    feature: Float[np.ndarray, "dates stocks"], returns: Float[np.ndarray, "dates stocks"]
) -> float:
    """The rank correlation over all cells that have both, or 0 if they are too few to tell."""
    from scipy.stats import rankdata

    both = np.flatnonzero(np.isfinite(feature) & np.isfinite(returns))
    both = both[:: max(1, len(both) // 20_000)]
    ranks = rankdata([feature.ravel()[both], returns.ravel()[both]], axis=1)
    return float(np.corrcoef(ranks)[0, 1]) if len(both) >= 100 and ranks.std(axis=1).all() else 0.0
