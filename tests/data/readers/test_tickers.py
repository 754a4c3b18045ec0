"""A stand-in for yfinance, which answers and complains as the library does."""

import logging
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from jaxstock import read_prices
from jaxstock.data.readers import tickers
from jaxstock.errors import JaxstockError

THROTTLED = "YFRateLimitError('Too Many Requests. Rate limited. Try after a while.')"
CUT = "ConnectionError('Failed to perform, curl: (56) Recv failure')"
DELISTED = "possibly delisted; no price data found  (period=10y)"


@pytest.fixture
def yahoo(monkeypatch):
    """`failures` has each ticker's complaints, one for each request until it gets its prices."""
    state = SimpleNamespace(failures={}, requests=[], pauses=[])

    def download(names, period, **_):
        state.requests.append((names, period))
        frames = {}
        for name in names:
            frames[name] = pd.DataFrame(
                {"Close": [1.0, 2.0]}, pd.date_range("2024-01-02", periods=2)
            )
            if state.failures.get(name):
                logging.getLogger("yfinance").error(f"{[name]}: {state.failures[name].pop()}")
                frames[name] *= float("nan")
        return pd.concat(frames, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1)

    monkeypatch.setitem(sys.modules, "yfinance", SimpleNamespace(download=download))
    monkeypatch.setattr(tickers, "time", SimpleNamespace(sleep=state.pauses.append))
    monkeypatch.delenv("JAXSTOCK_OFFLINE")
    return state


@pytest.mark.parametrize(
    ("interval", "given", "asked"),
    [
        ("1h", {}, "729d"),
        ("5m", {}, "59d"),
        ("1m", {"period": "max"}, "7d"),
        ("1h", {"period": "6mo"}, "6mo"),
        ("1d", {}, "10y"),
    ],
)
def test_no_more_is_asked_for_than_yahoo_keeps(yahoo, interval, given, asked):
    read_prices(["AAA"], interval=interval, **given)
    assert yahoo.requests == [(["AAA"], asked)]


def test_a_throttled_ticker_is_asked_for_again(yahoo):
    yahoo.failures = {"BBB": [THROTTLED], "GONE": [DELISTED] * 3}
    panel = read_prices(["AAA", "BBB", "GONE"])
    assert panel.symbols == ("AAA", "BBB") and "no prices for GONE." in panel.notes[-1]
    assert [names for names, _ in yahoo.requests[1:]] == [["BBB", "GONE"]] and yahoo.pauses == [5]


@pytest.mark.parametrize("complaint", [THROTTLED, CUT])
def test_nothing_goes_on_without_a_ticker_that_was_refused(yahoo, complaint, caplog):
    caplog.set_level(logging.CRITICAL, "yfinance")
    yahoo.failures = {"BBB": [complaint] * 3}
    with pytest.raises(JaxstockError, match="BBB could not be fetched"):
        read_prices(["AAA", "BBB"])
