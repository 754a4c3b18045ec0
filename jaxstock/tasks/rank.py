"""The rank task: order the symbols by their next return."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxstock.config import BacktestConfig, Resolved
from jaxstock.data.features.trailing import Field
from jaxstock.data.inputs.clusters import memberships
from jaxstock.data.inputs.scaling import CLIP, clipped, zscore
from jaxstock.data.labels import can_enter, forward_returns, member_returns
from jaxstock.data.panel import Panel
from jaxstock.data.samples import Arrays, Labels
from jaxstock.data.year import bars_per_year
from jaxstock.evaluation import ranking
from jaxstock.evaluation.cross_section import daily_ic
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.models.baselines.reversal import Reversal
from jaxstock.models.baselines.ridge import Ridge
from jaxstock.portfolio import performance, rules
from jaxstock.portfolio.desk import Desk
from jaxstock.portfolio.trading import Backtests, trade_splits
from jaxstock.report import ranking as report
from jaxstock.tasks import Rows, Task

# The share of a group's move that the neutral target leaves out.
_NEUTRAL = 0.8


def label(panel: Panel, config: Resolved) -> Labels:
    """Every member is judged. One that could not have been bought teaches nothing."""
    returns, learnt = member_returns(panel, config.data, config.backtest.limit)
    match config.data.target:
        case "zscore":
            target = np.clip(zscore(learnt), -CLIP, CLIP)
        case "neutral":
            own = _net_of_groups(np.clip(zscore(learnt), -CLIP, CLIP), panel)
            target = np.clip(zscore(own), -CLIP, CLIP)
        case "rank":
            target = zscore(pd.DataFrame(learnt).rank(axis=1).to_numpy())
        case _:
            target = learnt
    targets = {"score": target}
    if any(own.train.loss == "net_return" for own in config.members or [config]):
        targets |= _for_a_portfolio(panel, config)
    return Labels({"score": returns}, {k: v.astype(np.float32) for k, v in targets.items()})


def _for_a_portfolio(panel: Panel, config: Resolved) -> dict[str, Field]:
    """One bar's returns before and after the fill, and what a trade costs at the backtest's rates.

    The market's move, and a group's, are taken out and extremes clipped, as in the other targets.
    """
    data = config.data
    after = forward_returns(panel, 1, data.calendar, data.entry)
    before = np.zeros(panel.shape)
    if data.entry == "next_open":
        before = (1 + forward_returns(panel, 1, data.calendar)) / (1 + after) - 1
    rows = np.arange(len(panel.dates))
    settled = rules.settle(config.backtest, panel, data.horizon, data.entry)
    desk = Desk(panel, rows, np.isfinite(panel.price) & panel.in_universe, settled)
    rates = (desk.costs(row, settled.capital) for row in range(len(rows)))
    cost = np.array([np.broadcast_to((c.buy + c.sell) / 2, panel.shape[1:]) for c in rates])
    possible = can_enter(panel, data.entry, config.backtest.limit, data.calendar)
    tamed = {
        name: clipped(np.where(panel.in_universe, values, np.nan))
        for name, values in {"before": before, "after": after}.items()
    }
    if data.target == "neutral":
        tamed = {name: _net_of_groups(values, panel) for name, values in tamed.items()}
    return tamed | {"cost": np.where(possible, cost, np.nan)}


def _net_of_groups(moves: Field, panel: Panel) -> Field:
    """A group's move is one noisy draw shared by many stocks, so a model easily learns it by heart.

    Two members more, that do not move, keep a tiny group's move from being the stock's own.
    """
    own = moves.copy()
    for bars, groups in memberships(panel):
        common = np.nan_to_num(moves[bars]) @ groups / (np.isfinite(moves[bars]) @ groups + 2)
        own[bars] -= _NEUTRAL * common @ groups.T / np.maximum(groups.sum(axis=1), 1)
    return own


def mean_ic(outputs: Arrays, labels: Labels) -> float:
    daily = daily_ic(outputs["score"], labels.values["score"])
    return float(np.nanmean(daily)) if np.isfinite(daily).any() else np.nan


def combine(outputs: Sequence[Arrays], panel: Panel, rows: Rows, config: Resolved) -> Arrays:
    """The mean of the seeds' z-scores: a correlation loss leaves each seed its own scale."""
    return {"score": np.mean([zscore(output["score"]) for output in outputs], axis=0)}


def measure(scored: Scored, backtests: Backtests, backtest: BacktestConfig) -> Metrics:
    """Each name's skill, and what it earned if it was traded."""
    skill = ranking.measure(scored, backtest.bars_per_year or bars_per_year(scored.panel))
    earned = performance.measure(backtests)
    return {name: figures | earned.get(name, {}) for name, figures in skill.items()}


TASK = Task(
    defaults={
        "data.scaling": "cross_section",
        "data.features": ("ohlcv", "peers"),
        "data.target": "neutral",
        "train.epochs": 12,
        "train.patience": 4,
        "train.learning_rate": 3e-3,
        "train.weight_decay": 0.1,
        "train.average_epochs": 2.0,
        "train.refit_epochs": 3,
    },
    losses=("ic", "ic_mse", "mse_rank", "mse", "net_return"),
    min_symbols=3,
    headline=("ic", "icir", "rank_ic"),
    baselines=lambda config: {"reversal": Reversal(), "ridge": Ridge()},
    label=label,
    quality=mean_ic,
    quality_name="validation IC",
    combine=combine,
    measure=lambda scored, backtests, config: measure(scored, backtests, config.backtest),
    sections=lambda scored, backtests, metrics, config: report.sections(scored, backtests, metrics),
    trade=lambda scored, config: trade_splits(scored, config.backtest),
    align=lambda outputs: {"score": zscore(outputs["score"])},
    check=lambda panel, config: rules.check(config.backtest, panel),
)
