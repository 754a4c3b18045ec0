"""Prices for a list of tickers, from the yfinance library."""

from collections.abc import Sequence

import pandas as pd

from jaxstock.data.download import is_offline
from jaxstock.errors import JaxstockError, import_extra, listing


def download(tickers: Sequence[str], period: str, interval: str) -> dict[str, pd.DataFrame]:
    """The frame that yfinance gives, under the name that a lone ticker's bars should get."""
    if is_offline():
        raise JaxstockError("Tickers need a download, which JAXSTOCK_OFFLINE forbids. Pass a path.")
    yfinance = import_extra("yfinance")
    try:
        frame = yfinance.download(
            list(tickers), period=period, interval=interval, auto_adjust=False, progress=False
        )
    except Exception as error:  # The library passes on whatever its transport raises.
        raise JaxstockError(f"yfinance could not fetch {listing(tickers)}: {error}") from error
    if frame is None or frame.dropna(how="all").empty:
        raise JaxstockError(
            f"yfinance has no prices for {listing(tickers)} with period {period} and interval "
            f"{interval}. Check the symbols and the connection."
        )
    return {tickers[0]: frame}
