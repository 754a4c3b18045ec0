"""Markets in which industries lead one another, and how well scores foresee the industries."""

import numpy as np
import pandas as pd

import jaxstock

FEATURES = ("return_1", "traded_value_20")
# Leader, follower, lag and weight. Unlike the usual leaders, these cannot be told by their volume.
MIXED = ((6, 1, 1, -1.0), (2, 7, 2, 1.0), (3, 8, 3, 1.0), (5, 4, 3, -1.0))
# One follower is a bar late. The others take up their leaders' news over four bars, weeks later.
SLOW = (
    (6, 1, 1, -1.0),
    *((2, 7, lag, 0.5) for lag in range(5, 9)),
    *((3, 8, lag, 0.5) for lag in range(9, 13)),
    *((5, 4, lag, -0.5) for lag in range(13, 17)),
)


def market(leads=None, seed=0, signal=3.0):
    return jaxstock.simulate(96, 1200, 8, signal, seed, leads=leads)


def fit(prices, model, **fields):
    """Every model gets the target that keeps the industries' moves."""
    fields = {"data.features": FEATURES, "data.target": "zscore"} | fields
    return jaxstock.fit(prices, model, quiet=True, **fields)


def industry_means(values, prices):
    """Dates x industries from dates x symbols, net of the mean industry."""
    means = values.T.groupby(lambda symbol: prices.groups[symbol][0]).mean().T
    return means.sub(means.mean(axis=1), axis=0)


def industry_returns(prices):
    close = pd.DataFrame(prices.price, prices.dates, prices.symbols)
    return industry_means(close / close.shift() - 1, prices)


def industry_correlation(scores, prices):
    """The mean over bars of the correlation, across industries, of scores and next returns."""
    return scores.corrwith(industry_returns(prices).shift(-1).loc[scores.index], axis=1).mean()


def scores_of(run, prices, split="test"):
    rows = run.predictions[run.predictions["split"] == split]
    return industry_means(rows.pivot(index="date", columns="symbol", values="score"), prices)


def regression(prices, dates, lags=3):
    """Least squares of each industry's return on all industries' last few, before these dates."""
    returns = industry_returns(prices)
    past = pd.concat([returns.shift(lag) for lag in range(lags)], axis=1).dropna()
    seen = past.index[past.index < dates[0]]
    slopes = np.linalg.lstsq(past.loc[seen], returns.shift(-1).loc[seen], rcond=1e-8)[0]
    return pd.DataFrame(past.loc[dates].to_numpy() @ slopes, dates, returns.columns)
