"""Prices for a list of tickers, from the yfinance library."""

import logging
import math
import re
import time
from collections.abc import Sequence

import pandas as pd

from jaxstock.data.download import is_offline
from jaxstock.data.transfer import say
from jaxstock.errors import JaxstockError, import_extra, listing

# The days back that Yahoo keeps each bar size. It refuses a request that touches the limit.
_KEPT_DAYS = {"1m": 8, "60m": 730, "1h": 730} | dict.fromkeys(("2m", "5m", "15m", "30m", "90m"), 60)
_UNIT_DAYS = {"d": 1, "wk": 7, "mo": 31, "y": 366}
_PAUSES_SECONDS = (5, 30)
# The complaints that are about the service or the line, and say nothing of a ticker.
_PASSING = re.compile(
    r"rate.?limit|too many requests|timed out|timeout|connection|curl|HTTP Error (429|5\d\d)"
    r"|currently down|JSONDecodeError",
    re.IGNORECASE,
)


def download(tickers: Sequence[str], period: str, interval: str) -> dict[str, pd.DataFrame]:
    """The frame that yfinance gives, under the name that a lone ticker's bars should get.

    A ticker may be absent because Yahoo has no prices for it, but never because it was refused.
    """
    if is_offline():
        raise JaxstockError("Tickers need a download, which JAXSTOCK_OFFLINE forbids. Pass a path.")
    period = _within_reach(period, interval)
    frames, lacking = [], list(tickers)
    for pause in (*_PAUSES_SECONDS, None):
        frame, complaints = _ask(lacking, period, interval)
        if not frame.empty:
            frames.append(frame)
            lacking = _lacking(lacking, frame)
        refusal = next(filter(_PASSING.search, complaints), None)
        if not (lacking and refusal):
            break
        if pause is None:
            raise JaxstockError(
                f"Yahoo is limiting requests or cannot be reached, so {listing(lacking)} could not "
                f"be fetched ({refusal}). Try again in some minutes, or with fewer tickers."
            )
        say(f"Yahoo did not give {listing(lacking)}. Trying again in {pause} s.")
        time.sleep(pause)
    if not frames:
        raise JaxstockError(
            f"yfinance has no prices for {listing(tickers)} with period {period} and interval "
            f"{interval}. Check the symbols and the connection. {' '.join(complaints[-1:])}".strip()
        )
    return {tickers[0]: _joined(frames)}


def _within_reach(period: str, interval: str) -> str:
    """The period, or the longest that Yahoo has of such bars. It gives none for a longer one."""
    given = re.fullmatch(r"(\d+)(d|wk|mo|y)", period.lower().replace("ytd", "1y"))
    days = int(given[1]) * _UNIT_DAYS[given[2]] if given else 0
    kept = _KEPT_DAYS.get(interval.lower(), math.inf)
    if kept == math.inf or (days < kept and period.lower() != "max"):
        return period
    say(f"Yahoo keeps {interval} bars for only {kept} days, so the prices go back no further.")
    return f"{kept - 1}d"


def _ask(tickers: list[str], period: str, interval: str) -> tuple[pd.DataFrame, list[str]]:
    """The prices and the complaints. yfinance tells why a ticker failed only in its log."""
    yfinance = import_extra("yfinance")
    log, complaints = logging.getLogger("yfinance"), _Complaints()
    level = log.level
    log.setLevel(min(log.getEffectiveLevel(), logging.ERROR))
    log.addHandler(complaints)
    try:
        frame = yfinance.download(
            tickers, period=period, interval=interval, auto_adjust=False, progress=False
        )
    except Exception as error:  # The library passes on whatever its transport raises.
        if not _PASSING.search(repr(error)):
            raise JaxstockError(f"yfinance could not fetch {listing(tickers)}: {error}") from error
        return pd.DataFrame(), [repr(error)]
    finally:
        log.removeHandler(complaints)
        log.setLevel(level)
    return pd.DataFrame() if frame is None else frame.dropna(axis=1, how="all"), complaints.texts


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage().strip())


def _lacking(tickers: list[str], frame: pd.DataFrame) -> list[str]:
    if frame.columns.nlevels == 1:
        return []
    found = set(frame.columns.get_level_values(-1))
    return [ticker for ticker in tickers if not {ticker, ticker.upper()} & found]


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Each reply has the time zone of most of its tickers."""
    zone = getattr(frames[0].index, "tz", None)
    return pd.concat([f.tz_convert(zone) if zone else f for f in frames], axis=1, sort=True)
