"""The newest bar's scores, as the terminal shows them."""

import numpy as np
import pandas as pd

from jaxstock.errors import listing
from jaxstock.report.blocks import Section, Table, Text

# Of more symbols than the first number, the second number is shown from each end.
MOST_ROWS, AT_EACH_END = 100, 20
MOST_HORIZONS = 4
MEANINGS = {
    "rank": "A higher score means a higher expected return than the other symbols'.",
    "direction": "A score is the probability of a rise.",
    "forecast": "The first columns are the prices forecast for so many bars ahead.",
}


def sections(scores: pd.DataFrame, task: str, every_symbol: bool = False) -> list[Section]:
    """A row for each symbol on the last bar of `Run.predict`'s table, and the notes on it."""
    about, bars = scores.attrs, scores["date"].nunique()
    newest = scores[scores["date"] == scores["date"].max()].drop(columns="date")
    if task == "forecast":
        shown, caption = _by_horizon(newest)
    else:
        shown = newest.set_index("symbol").sort_values("score", ascending=False, kind="stable")
        caption = ""
    if len(shown) > MOST_ROWS and not every_symbol:
        caption += (
            f" These are the first and last {AT_EACH_END} of {len(shown):,} symbols. Add --all to "
            "see them all, or --out FILE.csv to save them."
        )
        shown = pd.concat([shown.head(AT_EACH_END), shown.tail(AT_EACH_END)])
    formats = dict.fromkeys(shown.select_dtypes(float), ",.6g") if task == "forecast" else {}
    skipped: dict[str, list[str]] = {}
    for symbol, reason in about["skipped"].items():
        skipped.setdefault(reason, []).append(symbol)
    warnings = [
        *about["notes"],
        *about["health"],
        *(f"Not scored: {listing(names, len(names))}: {why}." for why, names in skipped.items()),
    ]
    blocks: list[Text | Table] = [
        Text(
            f"As of the bar of {about['as_of']}, for the period {about['period']}."
            + f" It is the last of {bars:,} bars that were scored." * (bars > 1)
            + f" The model last learnt from bars up to {about['learnt_until']}."
        ),
        Table(shown, MEANINGS[task] + caption, formats),
        *(Text(warning, warning=True) for warning in warnings),
    ]
    return [Section("Scores", blocks)]


def _by_horizon(forecasts: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A column for each of a few evenly spaced horizons, then the outputs that have no horizon."""
    prices = forecasts.pivot(index="symbol", columns="horizon", values="score")
    count = prices.shape[1]
    some = np.unique(np.linspace(0, count - 1, MOST_HORIZONS).round().astype(int))
    rest = forecasts.drop(columns=["horizon", "score"]).groupby("symbol").first()
    left_out = f" --out FILE.csv saves all {count} horizons." * (len(some) < count)
    return prices.iloc[:, some].rename(columns="+{}".format).join(rest), left_out
