"""The optimised strategy: expected return against risk and the cost of trading, within limits."""

from math import inf

import numpy as np

from jaxstock.evaluation.cross_section import Grid
from jaxstock.portfolio.costs import Weights
from jaxstock.portfolio.desk import Desk
from jaxstock.portfolio.risk import FACTORS
from jaxstock.portfolio.rules import Rules
from jaxstock.portfolio.solver import Prices, Problem, solve

# A neutral portfolio's net weight and its beta stay within this share of its leverage.
NEUTRAL = 0.01
# When the limits cannot all hold, the one with the lower fine gives way.
FINES = {"budget": 1.0, "group": 4.0, "leverage": 16.0, "turnover": 64.0}


class Optimiser:
    """A `Strategy`. It keeps the last bar's prices only to find this bar's sooner."""

    def __init__(self, desk: Desk, scores: Grid, expected: Grid, rules: Rules) -> None:
        self.desk, self.expected, self.rules = desk, expected, rules
        self.scored = np.isfinite(desk.usable(scores))
        self.groups = desk.groups if rules.max_group < inf else np.empty((0, scores.shape[1]))
        self.prices: Prices | None = None
        band, groups = NEUTRAL * rules.leverage, len(self.groups)
        budget = [(rules.leverage,) * 2] if rules.long_only else [(-band, band)] * 2
        self.limits = np.array(
            [(0, 0, inf)] * FACTORS
            + [(*bounds, FINES["budget"]) for bounds in budget]
            + [(-rules.max_group, rules.max_group, FINES["group"])] * groups
            + [(-inf, inf if rules.long_only else rules.leverage, FINES["leverage"])]
            + [(-inf, rules.max_turnover, FINES["turnover"])]
        ).T

    def __call__(self, sample: int, held: Weights, money: float) -> Weights:
        stocks, problem = self.problem(sample, held, money)
        weights, self.prices = solve(problem, self.prices)
        wanted = np.full(len(held), np.nan)
        wanted[stocks] = np.where(weights == problem.held, np.nan, weights)
        return wanted

    def problem(self, sample: int, held: Weights, money: float) -> tuple[np.ndarray, Problem]:
        """The symbols that are scored or held, and what is to be solved for them."""
        desk, rules, risk = self.desk, self.rules, self.desk.risk(sample)
        stocks = (self.scored[sample] | (held != 0)).nonzero()[0]
        scored, held = self.scored[sample][stocks], held[stocks]
        count = int(np.count_nonzero(scored))
        aversion = rules.holding_bars * risk_aversion(rules, count)
        rows = [aversion**0.5 * risk.loadings.take(stocks, axis=1), np.ones((1, len(stocks)))]
        lower, upper, fine = self.limits.copy()
        if rules.long_only:
            lower[:FACTORS] = upper[:FACTORS] = aversion**0.5 * rules.leverage * risk.benchmark
        else:
            rows.append(risk.beta[None, stocks])
        lowest, highest = self._bounds(
            sample, stocks, scored * max_weight(rules, count), held, money
        )
        return stocks, Problem(
            gain=self.expected[sample][stocks],
            curvature=aversion * risk.specific[stocks],
            held=held,
            lowest=lowest,
            highest=highest,
            costs=desk.costs(sample, money).among(stocks, times=rules.trade_aversion),
            borrow=rules.holding_bars * rules.borrow / rules.bars_per_year,
            rows=np.concatenate([*rows, self.groups.take(stocks, axis=1)]),
            factors=FACTORS,
            lower=lower,
            upper=upper,
            fine=fine,
        )

    def _bounds(
        self, sample: int, stocks: np.ndarray, largest: Weights, held: Weights, money: float
    ) -> tuple[Weights, Weights]:
        """A position beyond `largest` shrinks as fast as halts, volume and turnover allow."""
        desk, rules = self.desk, self.rules
        smallest = 0 * largest if rules.long_only else -largest
        reach = np.where(desk.market.halted[desk.rows[sample]][stocks], 0.0, inf)
        if rules.max_volume < inf:
            reach = np.fmin(reach, rules.max_volume * desk.liquidity(sample).traded[stocks] / money)
        down, up = (
            np.minimum(np.maximum(end - held, -reach), reach) for end in (smallest, largest)
        )
        forced = np.maximum(down, 0) + np.minimum(up, 0)
        if (total := np.abs(forced).sum()) > rules.max_turnover:
            return (held + forced * rules.max_turnover / total,) * 2
        return held + down, held + up


def max_weight(rules: Rules, symbols: int) -> float:
    """The limit on a position, on a bar with this many scored symbols."""
    usual = 0.04 if rules.long_only else 0.01
    return rules.max_weight or rules.leverage * min(1.0, max(usual, 3 / max(symbols, 1)))


def risk_aversion(rules: Rules, symbols: int) -> float:
    """More symbols offer more bets, and a neutral portfolio's leverage must do for them all."""
    return rules.risk_aversion or (35.0 if rules.long_only else max(35.0, symbols / 2))


def unmet_limits(
    desk: Desk, sample: int, weights: Weights, rules: Rules, slack: float = 1e-6
) -> list[str]:
    """The limits on positions that these weights break. Those on trades never give way."""
    scored = desk.scored[sample] & ~desk.market.halted[desk.rows[sample]]
    if rules.long_only:
        excess = {"being fully invested": abs(weights.sum() - rules.leverage)}
    else:
        tilt = max(abs(weights.sum()), abs(weights @ desk.risk(sample).beta))
        excess = {
            "neutrality to the market": tilt - NEUTRAL * rules.leverage,
            "--backtest.leverage": np.abs(weights).sum() - rules.leverage,
        }
    largest = np.abs(weights[scored]).max(initial=0)
    excess["--backtest.max-weight"] = largest - max_weight(rules, int(scored.sum()))
    if rules.max_group < inf:
        excess["--backtest.max-group"] = np.abs(desk.groups @ weights).max() - rules.max_group
    return [name for name, amount in excess.items() if amount > slack]
