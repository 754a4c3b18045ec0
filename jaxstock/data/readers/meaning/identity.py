"""One symbol for each company, where a permanent number or an ISIN stands beside the tickers.

A company is called by its last ticker. Where several ended with one ticker, the last to bear it
keeps it, and the others get their number after it, as in ABC_10001.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from jaxstock.data.panel import stamp
from jaxstock.data.readers.bars import Bars
from jaxstock.errors import listing

Aliases = dict[str, tuple[tuple[str, str], ...]]

_SPAN = ["ticker", "id", "first", "last", "symbol"]
_PAUSE = 5  # Bars for which trading may stop while a code changes.


def one_symbol_each(parts: list[Bars]) -> tuple[list[Bars], Aliases, tuple[str, ...]]:
    """The parts with each company under one symbol, the Panel's `aliases`, and notes."""
    numbered = [part for part in parts if any(part.ids)]
    if not numbered:
        return parts, {}, ()
    spans = _spans(numbered)
    spans["company"] = _companies(spans, numbered)
    spans["symbol"] = spans["company"].map(_symbols(spans))
    aliases = _aliases(spans)
    known = dict(zip(zip(spans["ticker"], spans["id"], strict=True), spans["symbol"], strict=True))

    def renamed(part: Bars) -> Bars:
        ids = part.ids or [""] * len(part.symbols)
        pairs = enumerate(zip(part.symbols, ids, strict=True))
        symbols = [known.get(pair) or _bearer(part, i, aliases) for i, pair in pairs]
        return replace(part, symbols=symbols)

    return [renamed(part) for part in parts], aliases, _notes(spans)


def _spans(parts: list[Bars]) -> pd.DataFrame:
    """The first and last stamp of each pair of a ticker and an id, the earliest first."""
    frames = []
    for part in parts:
        first, last = (
            np.full(len(part.symbols), sign * np.iinfo(np.int64).max) for sign in (1, -1)
        )
        np.minimum.at(first, part.who, times := part.times)
        np.maximum.at(last, part.who, times)
        frames.append((part.symbols, part.ids, first, last, [part.permanent] * len(first)))
    columns = ("ticker", "id", "first", "last", "permanent")
    joined = {n: np.concatenate(v) for n, v in zip(columns, zip(*frames, strict=True), strict=True)}
    pairs = pd.DataFrame(joined).query("id != ''").groupby(["ticker", "id"], as_index=False)
    spans = pairs.agg({"first": "min", "last": "max", "permanent": "all"})
    return spans.sort_values("first", kind="stable", ignore_index=True)


def _companies(spans: pd.DataFrame, parts: list[Bars]) -> pd.Series:
    """The id of each span's company."""
    # A company's number may serve several of its shares, which then trade side by side.
    company = spans["id"].mask(
        spans["id"].isin(_shared(spans, parts)), spans["id"] + " " + spans["ticker"]
    )
    calendar = np.unique(np.concatenate([part.stamps.local for part in parts]))
    born, died = (
        spans.groupby(company)[end].transform(f) for end, f in (("first", "min"), ("last", "max"))
    )
    codes = spans.assign(company=company, born=born, died=died).query("~permanent and ticker != ''")
    same: dict[str, str] = {}
    for _, bearers in codes[codes["ticker"].duplicated(keep=False)].groupby("ticker"):
        for old, new in pairwise(bearers.itertuples()):
            # A split gives a share a new ISIN or CUSIP, with the same issuer at its start.
            pause = np.searchsorted(calendar, new.born) - np.searchsorted(calendar, old.died)
            issuer = len(old.id) // 2 + 1
            if 0 < pause <= _PAUSE and old.id[:issuer] == new.id[:issuer]:
                same[new.company] = old.company
    while same and company.isin(same).any():
        company = company.map(lambda name: same.get(name, name))
    return company


def _shared(spans: pd.DataFrame, parts: list[Bars]) -> set[str]:
    """The ids that have two tickers on one date."""
    named = spans[spans["ticker"] != ""]
    reached = named.groupby("id")["last"].cummax().groupby(named["id"]).shift(fill_value=-(2**63))
    suspects = set(named["id"][named["first"] <= reached])
    rows = []
    for part in parts if suspects else ():
        at = np.array([i in suspects for i in part.ids])[part.who]
        ids, tickers = (np.array(names, object)[part.who[at]] for names in (part.ids, part.symbols))
        rows.append(pd.DataFrame({"id": ids, "time": part.times[at], "ticker": tickers}))
    if not rows:
        return set()
    bars = pd.concat(rows).query("ticker != ''").drop_duplicates()
    return set(bars["id"][bars.duplicated(["id", "time"])])


def _symbols(spans: pd.DataFrame) -> dict[str, str]:
    """Each company's symbol."""
    named = spans[spans["ticker"] != ""].sort_values("last", kind="stable")
    final = named.drop_duplicates("company", keep="last")
    newest = final["last"] == final.groupby("ticker")["last"].transform("max")
    alone = newest & (newest.groupby(final["ticker"]).transform("sum") == 1)
    symbols = final["ticker"].where(alone, final["ticker"] + "_" + final["id"])
    return {c: c for c in spans["company"]} | dict(zip(final["company"], symbols, strict=True))


def _aliases(spans: pd.DataFrame) -> Aliases:
    """A ticker that two companies bore at once stands for neither."""
    found: dict[str, list[tuple[int, int, str]]] = {}
    tickers = set(spans["ticker"])
    for ticker, number, first, last, symbol in spans[_SPAN].to_numpy(object):
        for name in (ticker, *([] if number in tickers else [number])):
            listed = found.setdefault(name, [])
            if listed and listed[-1][2] == symbol:
                listed[-1] = (listed[-1][0], max(listed[-1][1], last), symbol)
            else:
                listed.append((first, last, symbol))
    dates = {first: stamp(pd.Timestamp(first)) for first in spans["first"].unique()}
    return {
        name: tuple((dates[first], symbol) for first, _, symbol in listed)
        for name, listed in found.items()
        if name and {symbol for *_, symbol in listed} != {name}
        if all(a[1] < b[0] for a, b in pairwise(listed))
    }


def _bearer(part: Bars, code: int, aliases: Aliases) -> str:
    """The symbol of rows that have a ticker and no id."""
    ticker = part.symbols[code]
    if len(listed := aliases.get(ticker, [("", ticker)])) == 1:
        return listed[0][1]
    start = pd.Timestamp(part.times[part.who == code].min())
    return next((s for since, s in reversed(listed) if pd.Timestamp(since) <= start), listed[0][1])


def _notes(spans: pd.DataFrame) -> tuple[str, ...]:
    named = spans[spans["ticker"] != ""].drop_duplicates(["ticker", "symbol"])
    former = named[named["symbol"].duplicated(keep="last")]
    renamed = [f"{span.ticker} to {span.symbol}" for span in former.itertuples()]
    shared = named[named["ticker"].duplicated(keep=False)].groupby("ticker")["symbol"]
    reused = [f"{ticker} ({' and '.join(symbols)})" for ticker, symbols in shared]
    notes = {
        "Companies that changed their ticker go by the last": renamed,
        "Companies that shared a ticker are kept apart": reused,
    }
    return tuple(f"{start}: {listing(cases, 5)}." for start, cases in notes.items() if cases)
