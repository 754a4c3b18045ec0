"""Which symbol of the prices another file means, where the two spell it differently."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from jaxstock.errors import listing

_EXCHANGES = {"SS": "SH", "XSHG": "SH", "SHSE": "SH", "SSE": "SH", "XSHE": "SZ", "SZSE": "SZ"}
_CODE = re.compile(r"(?P<before>[A-Z]{2,4})?[.:]?(?P<code>\d{1,6})(?:[. ](?P<after>[A-Z]{1,4}))?")
_VENDOR = re.compile(r"^[A-Z]{3,8}:|(?: [A-Z]{2})? (?:EQUITY|INDEX)$| U[SNWQ]$|\.US$")


def matches(written: Iterable[str], symbols: Sequence[str]) -> dict[str, str]:
    """The symbol for each spelling that can mean only one.

    BRK-B is brk.b, 1 is 000001, and SH600000 is 600000.SH or 600000, but never 600000.SZ.
    """
    symbols = tuple(symbols)
    known = positions(symbols)
    left = [name for name in dict.fromkeys(written) if name]
    found = {name: name for name in left if name in known}
    spellings: list[Callable[[str], object]] = [str.casefold, _loose, _parts, _code]
    for spell in spellings:
        if not (left := [name for name in left if name not in found]):
            break
        alike, rivals = _by_spelling(symbols, spell), Counter(map(spell, left))
        for name in left:
            same = alike.get(spell(name), [])
            # Without its exchange, 000001 may be a Shenzhen bank or the Shanghai index.
            if len(same) == 1 and (spell is not _code or _may_be(name, same[0], rivals)):
                found[name] = same[0]
    return found


@lru_cache(maxsize=4)
def positions(symbols: tuple[str, ...]) -> dict[str, int]:
    """Each symbol's position. It is kept, since a folder may ask once for each of its files."""
    return {symbol: i for i, symbol in enumerate(symbols)}


def respelling_note(name: str, found: dict[str, str]) -> tuple[str, ...]:
    """A note on the matches that were not exact."""
    pairs = [f"{written} as {symbol}" for written, symbol in found.items() if written != symbol]
    note = f"{name}: symbols are spelled differently in the prices, and were read so: "
    return (f"{note}{listing(pairs, 3)}.",) if pairs else ()


@lru_cache(maxsize=8)
def _by_spelling(
    symbols: tuple[str, ...], spell: Callable[[str], object]
) -> dict[object, list[str]]:
    alike: dict[object, list[str]] = {}
    for symbol in symbols:
        alike.setdefault(spell(symbol), []).append(symbol)
    return alike


def _loose(symbol: str) -> str:
    """A symbol without what vendors and spreadsheets change."""
    return symbol.upper().removesuffix(".0").replace("-", ".").replace("/", ".").lstrip("0")


def _may_be(name: str, symbol: str, rivals: Counter[object]) -> bool:
    return rivals[_code(name)] == 1 and not (_parts(name)[1] and _parts(symbol)[1])


def _code(symbol: str) -> str:
    return _parts(symbol)[0]


def _parts(symbol: str) -> tuple[str, str]:
    """A symbol's code, and its exchange if it names one beside a numeric code."""
    text = symbol.upper()
    if coded := _CODE.fullmatch(text):
        exchange = coded["before"] or coded["after"] or ""
        exchange = _EXCHANGES.get(exchange, exchange)
        # CL2303 is a futures contract, and its letters are no exchange.
        if not coded["before"] or exchange in ("SH", "SZ", "BJ", "HK"):
            return coded["code"].lstrip("0"), exchange
    return _loose(_VENDOR.sub("", text)), ""
