"""The role that a column's name stands for."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from jaxstock.data.readers import vocabulary

_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_EARLIER = re.compile(r"prev|prior|change|chg|前日|昨|전일|%", re.IGNORECASE)
_VOLUME_IN = re.compile(r"volume (?!(?:[sew]?ma|avg|rank|z)$)([a-z]{2,4})")
_TICKER = re.compile(
    r"(?=.*[A-Z0-9])[A-Z0-9^=.\-_/:&@! ]+(?: Equity| Index| Curncy| Comdty)?|[a-z]{2}\.?\d{5,6}"
)
_AFFIXES = re.compile(f"^(?:{vocabulary.PREFIXES})|(?:{vocabulary.SUFFIXES})$")
_LOOSE = 1000  # Added to the rank of a name that matches only in part.


class Match(NamedTuple):
    """Of two columns with one role, that of the lower `rank` is preferred."""

    role: str
    rank: int


def fold(text: str) -> str:
    """Text without letter case, accents and full-width forms."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    bare = "".join(c for c in letters if not "\u0300" <= c <= "\u036f")
    return unicodedata.normalize("NFC", bare)


def words(name: str) -> list[str]:
    """A name's words, also those of camelCase and of two scripts run together."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z])(?=[\u3040-\ud7ff])", " ", name)
    spaced = re.sub(r"(?<=[\u3040-\ud7ff])(?=[a-zA-Z])", " ", spaced)
    return re.findall(r"[^\W_]+", fold(spaced))


def key(name: str) -> str:
    """What is left of a name when its spelling does not count."""
    return "".join(words(name))


@lru_cache(maxsize=2**16)
def match(name: str) -> Match | None:
    """The role of a column with this name, if it has one."""
    name = re.sub(r"^\d[a-z]?\. ", "", unicodedata.normalize("NFKC", name[:100]).strip())
    # A web page's column comes with its tooltip: "Close Close price adjusted for splits."
    name = re.sub(r"^((?:Adj )?Close) +(?:Close|Adjusted close) price .*", r"\1", name)
    if "%" not in name and key(name) in _names():
        return _names()[key(name)]
    if _EARLIER.search(name):
        return None
    if unit := _VOLUME_IN.fullmatch(" ".join(words(name))):
        # "Volume BTC" counts what was traded, and "Volume USD" its worth.
        return Match("volume", _LOOSE + is_currency(unit[1]))
    for text in (name, _BRACKETS.sub(" ", name)):
        if found := _match_words(words(text)):
            return Match(found.role, found.rank + _LOOSE * (found.role != "close"))
    return None


def role(name: str) -> str | None:
    found = match(name)
    return found.role if found else None


def is_exact(name: str) -> bool:
    """Whether all of the name is a known one."""
    return key(name) in _names()


def is_ticker(name: str) -> bool:
    """Whether a name is spelled as symbols are, and not as words."""
    return _TICKER.fullmatch(name) is not None


def is_currency(text: str) -> bool:
    return key(text) in _keys(vocabulary.CURRENCIES)


def rank_among(name: str, known: str) -> int | None:
    """A name's place in one of the vocabulary's lists, if it is there."""
    keys = _keys(known)
    spellings = (key(name), key(_BRACKETS.sub(" ", name)))
    return next((keys.index(k) for k in spellings if k in keys and "%" not in name), None)


def best_among(header: Sequence[str], known: str) -> int | None:
    """The column whose name comes first in one of the vocabulary's lists."""
    ranks = [(rank, i) for i, n in enumerate(header) if (rank := rank_among(n, known)) is not None]
    return min(ranks)[1] if ranks else None


@lru_cache(maxsize=2**12)
def return_kind(name: str) -> str | None:
    """What a column says of returns: "total", "change", "other", "delisting" or nothing."""
    bare = re.sub("%", " ", name)
    rest = [
        word
        for word in words(_BRACKETS.sub(" ", bare))
        if word not in _keys(vocabulary.RETURN_QUALIFIERS)
    ]
    if len(rest) == 1 and rest[0] in _keys(vocabulary.RETURN_WORDS):
        # A bracket may hold a unit, or else a period: "Return (5 days)".
        return None if re.search(r"[(\[].*\d", bare) else "total"
    lists = {
        "total": vocabulary.TOTAL_RETURNS,
        "other": vocabulary.OTHER_RETURNS,
        "change": vocabulary.CHANGES + ("," + vocabulary.PERCENT_CHANGES) * ("%" in name),
        "delisting": vocabulary.DELISTING_RETURNS,
    }
    return next(
        (kind for kind, known in lists.items() if rank_among(bare, known) is not None), None
    )


def _match_words(parts: list[str]) -> Match | None:
    names = _names()
    priced = [part for part in parts if not is_currency(part)]
    telling = [part for part in priced if part not in _keys(vocabulary.FILLERS)]
    for kept in ("".join(parts), "".join(priced), "".join(telling)):
        root = _AFFIXES.sub("", kept)
        joined = root != kept and (names.get(root) or names.get(root.removesuffix("s")))
        if found := names.get(kept) or joined:
            return found
    # The same name in two languages.
    matches = [names.get(part) for part in telling]
    if matches and all(found and found.role == names[telling[0]].role for found in matches):
        return matches[0]
    return None


@cache
def _keys(names: str) -> tuple[str, ...]:
    return tuple(key(name) for name in names.split(","))


@cache
def _names() -> dict[str, Match]:
    table: dict[str, Match] = {}
    for column, names in vocabulary.COLUMNS.items():
        for rank, name in enumerate(_keys(names)):
            table.setdefault(name, Match(column, rank))
    return table
