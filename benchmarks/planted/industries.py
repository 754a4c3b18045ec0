"""Markets in which industries lead one another, and how well scores foresee the industries."""

import functools

import numpy as np
import pandas as pd

import jaxstock

FEATURES = ("return_1", "traded_value_20")


def market(leads, seed):
    return jaxstock.simulate(96, 1200, 8, signal=3, seed=seed, leads=leads)


@functools.cache
def fit(leads, seed, model, **fields):
    fields = {"data.features": FEATURES, "train.seed": seed} | fields
    return jaxstock.fit(market(leads, seed), model, quiet=True, **fields)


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


def skill(leads, seed, model, **fields):
    """The industry correlation of a model's scores in the test period."""
    prices = market(leads, seed)
    return industry_correlation(scores_of(fit(leads, seed, model, **fields), prices), prices)
