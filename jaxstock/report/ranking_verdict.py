"""What a ranking result means, in plain sentences."""

import math
from collections.abc import Mapping

import pandas as pd

from jaxstock.errors import listing
from jaxstock.evaluation.diagnostics import ic_within_limit
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import Estimate
from jaxstock.portfolio.performance import total_return
from jaxstock.portfolio.profit import Profit
from jaxstock.report.backtest import FILLS, charges, choice
from jaxstock.report.backtest_warnings import backtest_warnings
from jaxstock.report.blocks import Text
from jaxstock.report.cells import p_value, series, tested

# An IC that is clearly beyond the first gets a warning. On daily bars, one that is beyond the
# second at all changes the headline.
RARE = 0.08
TOO_GOOD = 0.10


def verdict(scored: Scored, metrics: Metrics, profit: Profit) -> list[Text]:
    """A headline, its reasons, and any warnings."""
    model = metrics["model"]
    ic = Estimate.of(model, "ic")
    warnings = [
        Text(text, warning=True)
        for text in (
            *_warnings(scored, model),
            *_limited(scored, profit),
            *backtest_warnings(profit),
        )
    ]
    if math.isnan(ic.mean):
        reason = "on every bar, the scores or the returns that followed are all equal or missing"
        return [Text(f"No verdict: the IC is undefined, because {reason}."), *warnings]
    gains = {name: Estimate.of(own, "ic_gain") for name, own in metrics.items() if name != "model"}
    delayed, delay = _delay(scored, model, profit)
    headline = _headline(ic, gains, delayed, profit)
    daily = scored.panel.bar_size == pd.Timedelta(days=1)
    if daily and ic.sign > 0 and ic.mean > TOO_GOOD and not scored.panel.simulated:
        headline += (
            f" But an IC above {TOO_GOOD:.2f} on daily bars is seldom skill. Its likely causes are "
            "look-ahead, stale prices or bid-ask bounce, price limits, and a universe chosen with "
            "hindsight."
        )
    lines = [
        headline,
        f"Skill: the IC is {tested(ic)}. {_against(gains)}".strip(),
        delay,
        _costs(model, profit),
        _profit(profit),
    ]
    return [*map(Text, lines), *warnings]


def _delay(
    scored: Scored, model: Mapping[str, float], profit: Profit
) -> tuple[Estimate | None, str]:
    """The IC from a price that can be traded, if the bars show one, and the line that gives it."""
    if scored.entry != "close":
        return Estimate.of(
            model, "ic"
        ), f"Delay: the labels already start at {FILLS[scored.entry]}."
    fill = "next_open" if "ic_next_open" in model else "next_close"
    delayed = Estimate.of(model, f"ic_{fill}")
    line = f"Delay: from {FILLS[fill]}, the IC is {tested(delayed)}."
    if fill == "next_close" and profit.backtest.rules.bars_per_year <= 13:
        return None, f"{line} That is a month or more late; these bars cannot show a shorter delay."
    return delayed, line


def _headline(
    ic: Estimate, gains: Mapping[str, Estimate], delayed: Estimate | None, profit: Profit
) -> str:
    if math.isnan(ic.p):
        return "There are too few bars to tell skill from luck."
    if ic.sign == 0:
        return "No evidence of skill: the IC is within the range of luck."
    if ic.sign < 0:
        return "Worse than chance: higher scores were followed by lower returns."
    # No rival is a baseline whose IC is never defined, or one that is the model itself.
    signs = {name: gain.sign for name, gain in gains.items() if abs(gain.mean) > 0}
    below, level, above = ([n for n in signs if signs[n] == sign] for sign in (-1, 0, 1))
    skill = f"Better than {series(['chance', *above], 'and')}"
    if below:
        skill += f", but worse than {series(below, 'and')}"
    elif level:
        skill += f", but not clearly better than {series(level, 'or')}"
    return f"{skill}. {_survival(delayed, profit)}"


def _survival(delayed: Estimate | None, profit: Profit) -> str:
    if delayed is not None and delayed.sign <= 0:
        return f"The edge does not survive {'a delay' if profit.pays else 'a delay or costs'}."
    if not profit.pays:
        return (
            "The edge survives a delay, but not costs."
            if delayed
            else "The edge does not survive costs."
        )
    survives = "The edge survives" + " a delay and" * bool(delayed)
    if profit.understated and profit.excess_at(profit.backtest.rules.capital).mean() <= 0:
        return f"{survives} the flat costs, but not those estimated for its trades."
    if profit.clear and profit.understated and not profit.missed_limit:
        return f"{survives} the flat costs, but those look too low."
    if profit.clear:
        return f"{survives} costs{', but price limits were ignored' * bool(profit.missed_limit)}."
    whose = "The edge survives a delay; its" if delayed else "Its"
    return f"{whose} profit after costs could be luck."


def _against(gains: Mapping[str, Estimate]) -> str:
    parts = []
    for sign, words in ((1, "above"), (0, "not clearly different from"), (-1, "below")):
        names = [
            f"{name} ({p_value(gain.p)})"
            for name, gain in gains.items()
            if gain.sign == sign and gain.p < 1
        ]
        if names:
            parts.append(f"{words} {series(names, 'and' if sign else 'or')}")
    if equals := [name for name, gain in gains.items() if gain.mean == 0]:
        parts.append(f"the same as {listing(equals)}")
    return f"That is {'; '.join(parts)}." if parts else ""


def _costs(model: Mapping[str, float], profit: Profit) -> str:
    backtest = profit.backtest
    rules = backtest.rules
    text = (
        f"Costs: traded at {FILLS[rules.fill]}, the backtest returns "
        f"{model['total_return_before_costs']:+.1%} before costs and {model['total_return']:+.1%} "
        f"after {charges(rules)}"
    )
    if rules.estimated and backtest.turnover.any():
        text += f" (on average {profit.bps(backtest.costs):,.1f} bps a trade)"
    if profit.market is not None:
        text += ", against "
        if profit.benchmark is not None:
            index = total_return(profit.benchmark.dropna().to_numpy())
            text += f"{index:+.1%} for {profit.benchmark.name} and "
        text += f"{total_return(profit.market.to_numpy()):+.1%} for all symbols held equally"
    if model["break_even_bps"] > 0:
        gone = "The return falls to zero" if rules.long_only else "The profit vanishes"
        return f"{text}. {gone} at {model['break_even_bps']:,.1f} bps."
    return f"{text}."


def _profit(profit: Profit) -> str:
    backtest, (low, high) = profit.backtest, profit.interval
    rules = backtest.rules
    if not backtest.turnover.any():
        worth = "was expected to earn its cost" if rules.strategy == "optimised" else "was made"
        return f"Profit: none, since no trade {worth}."
    if math.isnan(low) or math.isnan(profit.ratio):
        return "Profit: too few bars have a return to judge it."
    figure = "the Sharpe ratio after costs is"
    if rules.long_only:
        hurdle = "all symbols" if profit.benchmark is None else profit.benchmark.name
        yearly = rules.bars_per_year * profit.mean.mean
        figure = f"{yearly:+.1%} a year over {hurdle} after costs, an information ratio of"
    if profit.clear and profit.missed_limit:
        meaning = "That counts trades at the price limit, so it may not be real"
    elif profit.clear:
        meaning = "That is a clear profit" + " at the flat costs" * profit.understated
    else:
        meaning = "That could be luck" if profit.pays else "That is no profit"
    text = (
        f"Profit: {figure} {profit.ratio:.2f} (95% interval {low:.2f} to {high:.2f}, "
        f"{p_value(profit.mean.p)}). {meaning}."
    )
    if profit.loses_to_turnover and rules.strategy != "optimised":
        text += (
            f" It loses to its own turnover of {backtest.turnover.mean():.0%} a bar. Run with "
            "--trade, which trades only what is expected to earn its cost; for scores that are "
            "already made, use --backtest.strategy optimised."
        )
    return f"{text} {choice(backtest)}" if backtest.tried else text


def _limited(scored: Scored, profit: Profit) -> list[str]:
    if not (limit := profit.missed_limit):
        return []
    # Rounding to the tick leaves a locked price a little short of the limit.
    setting = round(limit - 0.005, 3)
    return [
        f"The prices look limited to {limit:.0%} a day, and no limit is set, so the backtest "
        "trades at prices that nobody could get. Without the bars at that limit, the IC is "
        f"{tested(ic_within_limit(scored, setting))}. Set --backtest.limit {setting:g}."
    ]


def _warnings(scored: Scored, model: Mapping[str, float]) -> list[str]:
    warnings = []
    if 0 < (undefined := model["ic_undefined_bars"]) < model["bars"]:
        warnings.append(
            f"The IC is undefined on {undefined:,.0f} of {model['bars']:,.0f} bars, where the "
            "scores or the returns are all equal or missing. Those bars are left out."
        )
    if not scored.panel.simulated and abs(model["ic"]) - 2 * model["ic_se"] > RARE:
        warnings.append(
            f"An IC beyond {RARE} is rare on real prices. Rule out look-ahead and stale prices "
            "before trusting it."
        )
    return warnings
