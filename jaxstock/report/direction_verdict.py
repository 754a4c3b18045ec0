"""What a direction result means, in plain sentences."""

import math
from collections.abc import Mapping

from jaxstock.errors import listing
from jaxstock.evaluation import direction
from jaxstock.evaluation.scored import Metrics, Scored
from jaxstock.evaluation.significance import LEVEL, Estimate
from jaxstock.report.blocks import Text
from jaxstock.report.cells import p_value, series, with_error

# From this share on, a model makes "nearly the same call" every time.
ONE_SIDED = 0.9
# An accuracy this far above the best constant call is more often a leak than a discovery.
TOO_GOOD = 0.1


def verdict(scored: Scored, metrics: Metrics) -> list[Text]:
    """A headline, its reasons, and any warnings."""
    model = metrics["model"]
    gains = {
        name: Estimate.of(own, "accuracy_gain") for name, own in metrics.items() if name != "model"
    }
    if model["rise_share"] < 0.5:
        gains["always calling down"] = direction.gain_over_always_down(scored)
    area = Estimate.of(model, "auc")
    headline = _headline(gains, area)
    if scored.panel.simulated:
        headline = f"On simulated prices: {headline[0].lower()}{headline[1:]}"
    against = [f"{gain.mean:+.3f} on {name} ({p_value(gain.p)})" for name, gain in gains.items()]
    lines = [
        headline,
        f"Calls: the accuracy is {with_error(Estimate.of(model, 'accuracy'), 3)}, where "
        f"{model['rise_share']:.1%} of the samples rose. That is {listing(against)}.",
    ]
    if 0 < model["rise_share"] < 1:
        lines.append(
            f"Probabilities: the ROC area is {with_error(area, 3)}, against 0.5 by chance "
            f"({p_value(area.p)})."
        )
    warnings = _warnings(model, scored.panel.simulated)
    return [*map(Text, lines), *(Text(text, warning=True) for text in warnings)]


def _headline(gains: Mapping[str, Estimate], area: Estimate) -> str:
    if all(math.isnan(gain.p) for gain in gains.values()):
        return "There are too few bars to tell skill from luck."
    if all(gain.sign > 0 for gain in gains.values()):
        return f"More accurate than {series(list(gains), 'and')}."
    worse = [name for name, gain in gains.items() if gain.sign < 0]
    unclear = [name for name, gain in gains.items() if gain.sign == 0]
    calls = f"not clearly more accurate than {series(unclear, 'or')}"
    if worse:
        calls = f"less accurate than {series(worse, 'and')}"
    if area.mean > 0.5 and area.p < LEVEL:
        return f"Rises get higher scores than falls, but the calls are {calls}."
    return f"No evidence of skill: the calls are {calls}."


def _warnings(model: Mapping[str, float], simulated: bool) -> list[str]:
    warnings = []
    up, rose = model["up_share"], model["rise_share"]
    if max(up, 1 - up) >= ONE_SIDED:
        warnings.append(
            f"The model makes nearly the same call every time: {'up' if up > 0.5 else 'down'}, on "
            f"{max(up, 1 - up):.1%} of the samples. Its accuracy mostly says how often prices rose."
        )
    if rose in (0, 1):
        warnings.append(
            f"{'Every' if rose else 'No'} test sample rose. With one class, MCC and the ROC area "
            "mean nothing, and are given as 0 and 0.5."
        )
    if model["brier"] - 2 * model.get("brier_se", math.inf) > 0.25:
        warnings.append(
            f"The probabilities are overconfident: their Brier score, {model['brier']:.3f}, is "
            "worse than the 0.25 of always saying 50%."
        )
    clear = model["accuracy"] - 2 * model.get("accuracy_se", math.inf)
    if not simulated and clear - max(rose, 1 - rose) > TOO_GOOD:
        warnings.append(
            "An accuracy this high is rare on real prices. Rule out look-ahead, and stale or "
            "rounded prices, before trusting it."
        )
    return warnings
