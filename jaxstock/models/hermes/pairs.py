"""The report's lead-lag pairs: links that the network relies on and that the returns confirm."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxstock.data.inputs.clusters import memberships
from jaxstock.data.inputs.scaling import clipped
from jaxstock.data.samples import Inputs
from jaxstock.errors import listing

Weights = Mapping[int, Float[np.ndarray, "followers lags leaders"]]
Moves = Float[np.ndarray, "dates groups"]
Series = Float[np.ndarray, " dates"]

# The chance that a market without lead-lag has any pair named.
_FALSE_ALARM = 0.01
# At each scale a follower relies on its few largest weights, down to this share of the largest.
_MOST_LINKS, _RELIED_ON = 12, 0.25
# The t-statistic that a link needs on plain returns too.
_PLAIN_T = 2.0
_MEMBERS_SHOWN = 4


class Link(NamedTuple):
    """`lags` are the bars that one step of a scale covers."""

    leader: int
    follower: int
    lags: range

    @property
    def span(self) -> str:
        return f"{self.lags[0]} to {self.lags[-1]}" if len(self.lags) > 1 else str(self.lags[0])


def pair_table(weights: Weights, inputs: Inputs) -> dict[str, pd.DataFrame]:
    """The pairs, under their caption, from each stride's link weights.

    The network chose its links on these same bars, so the threshold allows for every link that it
    could have chosen (Bonferroni).
    """
    names = inputs.group_names
    possible = len(names) * (len(names) - 1) * sum(table.shape[1] for table in weights.values())
    if not possible:
        return {}
    needed = NormalDist().inv_cdf(1 - _FALSE_ALARM / (2 * possible))
    members = _newest_members(inputs)
    rows = [
        (names[k.leader], names[k.follower], k.span, r, t, members[k.leader], members[k.follower])
        for k, r, t in _confirmed([*_relied_on(weights)], *_group_returns(inputs), needed)
    ]
    rule = (
        f"A pair is named if the network relies on it, and the groups' returns in training and "
        f"validation, net of the market, confirm it with a t-statistic beyond ±{needed:.1f}."
    )
    if not rows:
        counts = pd.DataFrame({"links": [possible, 0]}, ["possible", "confirmed"])
        return {f"No group was found to lead another. {rule}": counts}
    columns = ["leader", "follower", "lag in bars", "correlation", "t"]
    table = pd.DataFrame(rows, columns=[*columns, "leader's members", "follower's members"])
    caption = f"The lead-lag pairs, each at its clearest lag. {rule} That proves no cause."
    return {caption: table.set_index("leader")}


def _relied_on(weights: Weights) -> Iterator[Link]:
    for stride, table in weights.items():
        for follower, size in enumerate(np.abs(table)):
            for place in np.argsort(-size, axis=None)[:_MOST_LINKS].tolist():
                step, leader = divmod(place, size.shape[1])
                if leader != follower and size[step, leader] > _RELIED_ON * size.max():
                    yield Link(leader, follower, range(step * stride + 1, (step + 1) * stride + 1))


def _confirmed(
    links: list[Link], plain: Moves, net: Moves, needed: float
) -> Iterator[tuple[Link, float, float]]:
    """The clearest link of each pair that passes, with its correlation and t, the clearest first.

    As in Granger's test, a leader is judged on what the follower's own past leaves unexplained.
    Net of the market, all other groups seem to move against a true leader or follower. So a link
    must show in plain returns too, and each one found is taken out before the rest are judged.
    """

    def tested(link: Link, earlier: Moves, later: Moves) -> tuple[float, float]:
        moves = _lagged(earlier[:, link.leader], link.lags).sum(axis=1)
        return _association(moves, later[:, link.follower], len(link.lags))

    reach = max((link.lags[-1] for link in links), default=1)
    news = np.stack([moves - _explained(moves, moves, reach) for moves in net.T], axis=1)
    while passed := [
        (link, correlation, t)
        for link in links
        for correlation, t in [tested(link, net, news)]
        if abs(t) > needed and np.sign(t) * tested(link, plain, plain)[1] > _PLAIN_T
    ]:
        best = max(passed, key=lambda found: abs(found[2]))
        yield best
        leader, follower, _ = best[0]
        links = [link for link, *_ in passed if link[:2] != (leader, follower)]
        shares = np.where(np.arange(net.shape[1]) == follower, 1, -1 / (net.shape[1] - 1))
        news -= np.outer(_explained(news[:, follower], net[:, leader], reach), shares)


def _explained(returns: Series, moves: Series, reach: int) -> Series:
    """The fit of a regression on the `reach` earlier bars of `moves`."""
    past = np.nan_to_num(_lagged(moves, range(1, reach + 1)))
    return past @ np.linalg.lstsq(past, np.nan_to_num(returns), rcond=None)[0]


def _group_returns(inputs: Inputs) -> tuple[Moves, Moves]:
    """Each group's mean return, and that less the mean of all groups; NaN where it has none."""
    panel = inputs.panel
    returns = np.diff(np.log(panel.price), axis=0, prepend=np.nan)
    returns = np.where(panel.in_universe, returns, np.nan)
    known = np.isfinite(returns)
    market = np.nansum(returns, axis=1) / np.maximum(known.sum(axis=1), 1)
    own, means = np.nan_to_num(clipped(returns)), np.empty((len(returns), len(inputs.group_names)))
    for bars, groups in memberships(panel):
        count = known[bars] @ groups
        means[bars] = own[bars] @ groups / np.where(count > 0, count, np.nan)
    common = np.nansum(means, axis=1) / np.maximum(np.isfinite(means).sum(axis=1), 1)
    return means + market[:, None], means - common[:, None]


def _newest_members(inputs: Inputs) -> list[str]:
    *_, (_, groups) = memberships(inputs.panel)
    symbols, current = np.array(inputs.panel.symbols), inputs.panel.in_universe[-1]
    return [listing(symbols[(column > 0) & current], _MEMBERS_SHOWN) for column in groups.T]


def _lagged(moves: Series, lags: range) -> Float[np.ndarray, "dates lags"]:
    padded = np.concatenate([np.full(lags[-1], np.nan), moves])
    return np.stack([padded[lags[-1] - lag : -lag] for lag in lags], axis=1)


def _association(x: Series, y: Series, overlap: int) -> tuple[float, float]:
    """The correlation, and Newey and West's t-statistic for an `x` that sums `overlap` bars."""
    both = np.isfinite(x + y)
    if not both.any():
        return 0.0, 0.0
    x, y = x[both] - x[both].mean(), y[both] - y[both].mean()
    variance = (np.convolve(x * y, np.ones(overlap)) ** 2).sum() / overlap
    scales = np.sqrt([(x @ x) * (y @ y), variance])
    correlation, t = x @ y / np.maximum(scales, 1e-30)
    return correlation, t
