"""What `jaxstock audit` shows."""

from collections.abc import Mapping, Sequence

import pandas as pd

from jaxstock.data.panel import stamp
from jaxstock.errors import listing
from jaxstock.report.blocks import Section, Table, Text

# In the pipeline's order, each with what to look for when it is the first to leak.
STAGES = {
    "features": "Look for a mean, maximum or rank over the whole period, a centred window, a "
    "negative shift or a backward fill.",
    "model inputs": "The scaling, or the choice of symbols to score, uses later bars.",
    "training labels": "A training label reaches past the training period.",
    "fitted scalers and groups": "They must be fitted on training bars alone.",
    "fitted model": "The model learns from bars outside the period that it may see.",
    "scores": "The model's prediction for a bar reads later bars, or other samples of its batch.",
}


def sections(
    checks: pd.DataFrame, leaks: Mapping[str, Sequence[str]], warnings: Sequence[str]
) -> list[Section]:
    cuts = checks.drop_duplicates("after").sort_values("after")
    dates = ", ".join(f"{stamp(row.after)} ({row.split})" for row in cuts.itertuples())
    stages = checks.assign(failed=checks["moved"].map(bool)).groupby("stage")["failed"]
    table = pd.DataFrame({"checks": stages.size(), "failed": stages.sum()})
    table = table.loc[[stage for stage in STAGES if stage in table.index]]
    table["what moved"] = [listing(leaks.get(stage, ["nothing"]), most=5) for stage in table.index]
    return [
        Section("Checks", [Text(f"The data was altered, and cut, after: {dates}."), Table(table)]),
        Section("Verdict", [*_verdict(checks, leaks), *(Text(w, warning=True) for w in warnings)]),
    ]


def _verdict(checks: pd.DataFrame, leaks: Mapping[str, Sequence[str]]) -> list[Text]:
    if not leaks:
        return [Text("Passed: no earlier feature, fitted value or score moved.")]
    stage, *later = leaks
    first = checks[(checks["stage"] == stage) & checks["moved"].map(bool)].iloc[0]
    found = (
        f"Leak in {stage}: {listing(leaks[stage], most=20)}. Values as of {stamp(first['after'])} "
        f"or earlier moved when the bars after it were {first['change']}. {STAGES[stage]}"
    )
    spread = [Text(f"Later stages moved too: {listing(later)}.")] if later else []
    return [Text(found), *spread]
