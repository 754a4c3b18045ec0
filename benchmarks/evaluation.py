"""Rank IC and quantile returns of five years of NYSE scores, against alphalens.

Both sides start from a table of scores and the prices. Without the NYSE data at hand, the market
is a simulated one of the same size, and the row says so.
"""

import contextlib
import io
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Comparison, main
from jaxstock.data.datasets import load_dataset
from jaxstock.data.panel import Panel
from jaxstock.data.simulate import simulate
from jaxstock.errors import JaxstockError
from jaxstock.evaluation.cross_section import daily_rank_ic, quantile_returns
from jaxstock.evaluation.frames import align

Figures = tuple[np.ndarray, np.ndarray]


def reversal_scores(panel: Panel, bars: int) -> pd.DataFrame:
    """Minus the last bar's return, on the newest bars, where there is a price on the next.

    alphalens takes a missing price for an unchanged one, and we leave such a score out.
    """
    close = panel.wide()
    scores = (1 - close / close.shift()).where(close.shift(-1).notna()).iloc[-bars - 1 : -1]
    return scores.stack().dropna().rename("score").reset_index()


def ours(scores: pd.DataFrame, panel: Panel) -> Figures:
    """Each bar's rank IC, and each quintile's mean excess return."""
    scored, _ = align(scores, panel, horizon=1)
    pair = scored.scores["model"]["score"], scored.labels["score"]
    return daily_rank_ic(*pair), np.nanmean(quantile_returns(*pair, 5), axis=0)


def theirs(scores: pd.DataFrame, prices: pd.DataFrame) -> Figures:
    """The same from alphalens, without its outlier filter, which looks ahead."""
    from alphalens import performance, utils

    factor = scores.set_index(["date", "symbol"])["score"]
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        data = utils.get_clean_factor_and_forward_returns(
            factor, prices, periods=(1,), quantiles=5, filter_zscore=None
        )
        ic = performance.factor_information_coefficient(data)
        returns, _ = performance.mean_return_by_quantile(data)
    return ic.iloc[:, 0].dropna().to_numpy(), returns.iloc[:, 0].to_numpy()


def comparisons(small: bool) -> Iterator[Comparison]:
    try:
        panel, market = load_dataset("nyse"), "NYSE"
    except JaxstockError:
        panel, market = simulate(stocks=1737, bars=1300), "simulated"
    scores, prices = reversal_scores(panel, 20 if small else 5 * 252), panel.wide()
    for mine, other in zip(ours(scores, panel), theirs(scores, prices), strict=True):
        np.testing.assert_allclose(mine, other, atol=1e-6, rtol=0)
    yield Comparison(
        f"rank IC and quantile returns, 5 years, {market}",
        # A fresh Panel each time, so that nothing it caches is carried between rounds.
        {
            "jaxstock": lambda: ours(scores, panel.take(slice(None))),
            "alphalens": lambda: theirs(scores, prices),
        },
        rounds=3,
    )


if __name__ == "__main__":
    main(comparisons)
