"""One date or time of day, as written, taken apart."""

import re
import unicodedata
from functools import cache, lru_cache

from jaxstock.data.readers import names, vocabulary
from jaxstock.data.readers.cells import clean

Day = tuple[int, int, int]

_HALF = "上午|下午|午前|午後|오전|오후"
# Written so that both Python and Arrow's engine take it.
STAMP = (
    r"(?i)^(?P<day>.*?)(?:(?:^|[ T_,@;-]+)"
    rf"(?P<clock>(?:(?:{_HALF}) ?)?\d\d?[:h]\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?[ap]\.?m\.?)?)"
    r" ?(?P<zone>(?:[a-z]{1,5} ?)?(?:[-+]\d\d?(?::?\d\d)?)?)(?: [a-z][a-z/_]+| ?[(\[].*[)\]])?"
    r"(?P<year> \d{4})?)?$"
)
_STAMP = re.compile(STAMP)
_COMPACT = re.compile(r"((?:19|20)\d{6})[ T_-]?(\d{4}|\d{6}|\d{9})Z?")
_WEEKDAY = re.compile(r"\(.{1,4}\)|(?:星期|周|週).|.曜日?|.요일|^[^\W\d]{2,}(?:-feira)?\.?,|,.$")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b")
_QUARTER = re.compile(
    r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])|q(?P<first>[1-4])[- /](?P<then>\d{4})"
)
_NOISE = set(vocabulary.DATE_FILLERS.split())
_SECOND = 10**9


def is_date(cell: str) -> bool:
    """Whether the cell can be a date. A short number, which is more often a price, cannot."""
    if len(cell) < 6 or len(cell) > 70 or re.fullmatch(r"-?\d{1,7}(?:\.\d*)?", cell):
        return False
    if epoch(cell) is not None or compact(cell):
        return True
    parts = _STAMP.match(cell)
    return bool(parts and readings(parts["day"] + (parts["year"] or "")))


def is_month(cell: str) -> bool:
    """Whether a date names no day, as 202103, 2021-03, 2021m3 and Mar 2021 do."""
    if cell.isdecimal():
        return re.fullmatch(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])", cell) is not None
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", cell.lower()) if part not in _NOISE]
    return len(parts) - parts.count("m") == 2 and bool(readings(cell))


def is_clock(cell: str) -> bool:
    parts = _STAMP.match(cell)
    return bool(parts and parts["clock"] and not parts["day"])


def epoch(cell: str) -> int | None:
    """Nanoseconds from a count of seconds, or of their thousandths, between 1973 and 2100."""
    found = re.fullmatch(r"(\d{9,19})(?:\.(\d{1,9}))?", cell)
    if found:
        for unit in (10**9, 10**6, 10**3, 1):
            if 10**17 <= int(found[1]) * unit < 41 * 10**17:
                return int(found[1]) * unit + int((found[2] or "").ljust(9, "0")) * unit // _SECOND
    return None


def compact(cell: str) -> tuple[str, str] | None:
    """The day and the time of a stamp such as 20240102093000."""
    found = _COMPACT.fullmatch(cell)
    if found and readings(found[1]) and clock(found[2][:6]) is not None:
        return found[1], found[2][:6]
    return None


@lru_cache(maxsize=2**16)
def readings(text: str) -> dict[str, Day]:
    """The year, month and day under each order in which the text is a date.

    The key "any" holds the reading of a text that has just one, such as 2021-03-04 or 4 Mar 2021.
    """
    text = _ORDINAL.sub("", _WEEKDAY.sub(" ", names.fold(clean(text[:70]))))
    if quarter := _QUARTER.fullmatch(text):
        last = 3 * int(quarter["quarter"] or quarter["first"])
        year = _year(quarter["year"] or quarter["then"])
        return {"any": (year, last, 30 + (last in (3, 12)))} if year else {}
    text = re.sub(r"^(\d{4})m(\d\d?)$", r"\1-\2", text)
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", text) if part not in _NOISE]
    if re.search(r"[^\w\s./,'-]", text) or any(len(part) > 12 for part in parts):
        return {}
    if len(parts) == 4 and parts[0] in vocabulary.ERAS and parts[1].isdecimal():
        parts = [str(vocabulary.ERAS[parts[0]] + int(parts[1])), *parts[2:]]
    found = {}
    for order, (written, month, day) in _orders(parts, text).items():
        full_year, number = (
            _year(written),
            int(month) if month.isdecimal() else _months().get(month),
        )
        if full_year and number and day.isdecimal() and _exists(full_year, number, int(day)):
            found[order] = (full_year, number, int(day))
    return found


@lru_cache(maxsize=2**17)
def clock(text: str) -> int | None:
    """Nanoseconds since midnight, from 9:30, 9:30:00 PM, 0930 or 093000."""
    text = unicodedata.normalize("NFKC", text).lower()
    parts = re.findall(r"\d{1,9}", text)
    if len(parts) == 1 and len(text) <= 6:
        digits = parts[0].zfill(4 if len(parts[0]) <= 4 else 6)
        parts = [digits[:2], digits[2:4], digits[4:] or "0"]
    if not 2 <= len(parts) <= 4:
        return None
    hour, minute, second = (int(part) for part in [*parts, "0"][:3])
    if re.search(r"[ap]\.?m|" + _HALF, text) and hour <= 12:
        hour = hour % 12 + 12 * bool(re.search("p|下午|午後|오후", text))
    if hour > 24 or minute > 59 or second > 60:
        return None
    fraction = int(parts[3].ljust(9, "0")) if len(parts) == 4 else 0
    return (3600 * hour + 60 * minute + second) * _SECOND + fraction


def offset(zone: str) -> int | None:
    """Nanoseconds ahead of UTC, if the zone says."""
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if found:
        return int(found[1] + "60") * (60 * int(found[2]) + int(found[3] or 0)) * _SECOND
    return 0 if zone.strip().upper() in ("Z", "UTC", "GMT") else None


def _orders(parts: list[str], text: str) -> dict[str, tuple[str, str, str]]:
    """The ways to take the parts as year, month and day."""
    if len(parts) == 1 and parts[0].isdecimal():
        return _digit_orders(parts[0]) if text.strip() == parts[0] else {}
    if len(parts) == 2:  # A month. With a point or comma it would be a number.
        year, month = parts if len(parts[0]) == 4 and parts[0].isdecimal() else parts[::-1]
        is_month = not month.isdecimal() or (len(year) == 4 and not re.search(r"[.,' ]", text))
        return {"any": (year, month, "1")} if is_month else {}
    if len(parts) != 3:
        return {}
    a, b, c = parts
    if not a.isdecimal():
        return {"any": (c, a, b)}
    if len(a) > 2:
        return {"any": (a, b, c)} if "," not in text or not b.isdecimal() else {}
    if not b.isdecimal():
        return {"any": (c, b, a)} if len(c) > 2 else {"dmy": (c, b, a), "ymd": (a, b, c)}
    if len(c) == 3 or "," in text:
        return {}
    return {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}


def _digit_orders(digits: str) -> dict[str, tuple[str, str, str]]:
    if len(digits) == 7 and not digits.startswith(("10", "11", "12")):
        digits = "0" + digits  # Stored as a number, which lost it.
    a, b, rest = digits[:2], digits[2:4], digits[4:]
    first = (digits[:-4], digits[-4:-2], digits[-2:])
    if len(digits) == 8:
        return {"ymd": first, "dmy": (rest, b, a), "mdy": (rest, a, b)}
    if len(digits) == 7:
        return {"ymd": first, "dmy": (digits[3:], digits[1:3], digits[0])}
    if len(digits) == 6:
        return {"ymd": first, "dmy": (rest, b, a), "mdy": (rest, a, b), "ym": (a + b, rest, "1")}
    return {}


def _year(text: str) -> int | None:
    if not text.isdecimal() or len(text) < 2:
        return None
    year = int(text)
    if len(text) == 2:
        return year + (2000 if year < 50 else 1900)
    if len(text) == 3:
        return year + 1911 if 60 <= year < 150 else None  # Taiwan's count.
    if 2490 <= year < 2650:
        return year - 543  # Thailand's.
    return year if 1700 <= year < 2200 else None


def _exists(year: int, month: int, day: int) -> bool:
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    lengths = (31, 28 + leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
    return 1 <= month <= 12 and 1 <= day <= lengths[month - 1]


@cache
def _months() -> dict[str, int]:
    """Month names, and those of their abbreviations that stand for one month."""
    found: dict[str, set[int]] = {}
    for number, spellings in enumerate(vocabulary.MONTHS.strip().splitlines(), 1):
        for name in names.fold(spellings).split():
            for length in range(3, len(name) + 1):
                found.setdefault(name[:length], set()).add(number)
    return {name: min(numbers) for name, numbers in found.items() if len(numbers) == 1}
