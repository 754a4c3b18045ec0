"""What a ranking result means, in plain sentences."""

import math
from collections.abc import Mapping

from jaxstock.errors import listing
from jaxstock.evaluation.scored import Metrics
from jaxstock.evaluation.significance import Estimate
from jaxstock.portfolio.rules import Rules
from jaxstock.report.backtest import FILLS
from jaxstock.report.blocks import Text
from jaxstock.report.cells import p_value, tested

TOO_GOOD = 0.08


def verdict(
    metrics: Metrics, rules: Rules, profit: Estimate, market: float, simulated: bool
) -> list[Text]:
    """A headline, its three reasons, and any warnings.

    `profit` is the mean return after costs: for a long-only strategy, above the market's, whose
    total return is `market`.
    """
    model = metrics["model"]
    ic = Estimate.of(model, "ic")
    if math.isnan(ic.mean):
        reason = "on every bar, the scores or the returns that followed are all equal or missing"
        return [Text(f"No verdict: the IC is undefined, because {reason}.")]
    gains = {name: Estimate.of(own, "ic_gain") for name, own in metrics.items() if name != "model"}
    fill = "next_open" if "ic_next_open" in model else "next_close"
    delayed = Estimate.of(model, f"ic_{fill}")
    headline = _headline(ic, gains, delayed, profit, model["total_return"])
    return [
        Text(headline),
        Text(f"Skill: the IC is {tested(ic)}. {_against(gains)}".strip()),
        Text(f"Delay: from {FILLS[fill]}, the IC is {tested(delayed)}."),
        Text(_costs(model, rules, profit, market)),
        *(Text(text, warning=True) for text in _warnings(model, rules, simulated)),
    ]


def _headline(
    ic: Estimate, gains: Mapping[str, Estimate], delayed: Estimate, profit: Estimate, total: float
) -> str:
    if math.isnan(ic.p):
        return "There are too few bars to tell skill from luck."
    if ic.sign == 0:
        return "No evidence of skill: the IC is within the range of luck."
    if ic.sign < 0:
        return "Worse than chance: higher scores were followed by lower returns."
    # No rival is a baseline whose IC is never defined, or one that is the model itself.
    signs = {gain.sign for gain in gains.values() if abs(gain.mean) > 0}
    if -1 in signs:
        skill = "Better than chance, but worse than a baseline."
    elif 0 in signs:
        skill = "Better than chance, but not clearly better than every baseline."
    else:
        other = "other " * any(gain.mean == 0 for gain in gains.values())
        skill = "Better than chance" + (f" and than every {other}baseline." if signs else ".")
    pays = profit.mean > 0 and total > 0
    if delayed.sign <= 0:
        return f"{skill} The edge does not survive {'a delay' if pays else 'a delay or costs'}."
    if not pays:
        return f"{skill} The edge survives a delay, but not costs."
    if profit.sign > 0:
        return f"{skill} The edge survives a delay and costs."
    return f"{skill} The edge survives a delay; its profit after costs could be luck."


def _against(gains: Mapping[str, Estimate]) -> str:
    parts = []
    for sign, words in ((1, "above"), (0, "not clearly different from"), (-1, "below")):
        names = [
            f"{name} ({p_value(gain.p)})"
            for name, gain in gains.items()
            if gain.sign == sign and gain.p < 1
        ]
        if names:
            parts.append(f"{words} {listing(names)}")
    if twins := [name for name, gain in gains.items() if gain.mean == 0]:
        parts.append(f"the same as {listing(twins)}")
    return f"That is {'; '.join(parts)}." if parts else ""


def _costs(model: Mapping[str, float], rules: Rules, profit: Estimate, market: float) -> str:
    text = (
        f"Costs: traded at {FILLS[rules.fill]}, the backtest returns "
        f"{model['total_return_before_costs']:+.1%} before costs and {model['total_return']:+.1%} "
        f"after {1e4 * rules.cost:g} bps a trade"
    )
    if rules.long_only:
        text += f", against {market:+.1%} for all symbols held equally"
    if profit.mean > 0:
        text += f" ({p_value(profit.p)})"
    if model["break_even_bps"] > 0:
        return f"{text}. The profit vanishes at {model['break_even_bps']:,.1f} bps."
    return f"{text}."


def _warnings(model: Mapping[str, float], rules: Rules, simulated: bool) -> list[str]:
    warnings = []
    if undefined := model["ic_undefined_bars"]:
        warnings.append(
            f"The IC is undefined on {undefined:,.0f} of {model['bars']:,.0f} bars, where the "
            "scores or the returns are all equal or missing. Those bars are left out."
        )
    if not simulated and abs(model["ic"]) - 2 * model["ic_se"] > TOO_GOOD:
        warnings.append(
            f"An IC beyond {TOO_GOOD} is rare on real prices. Rule out look-ahead and stale prices "
            "before trusting it."
        )
    if rules.fill == "close":
        warnings.append("The backtest trades at the very close that the scores were made from.")
    if model["total_return"] <= -1:
        warnings.append("The backtest lost all of its equity, and stopped trading there.")
    return warnings
