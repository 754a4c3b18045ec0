"""A column of dates or times of day as time stamps."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxstock.data.readers import spelling
from jaxstock.data.readers.cells import as_text, clean, labels
from jaxstock.data.readers.day_order import DAY, NONE, Times, read_days
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.table import Table, mostly
from jaxstock.errors import JaxstockError


@dataclass(frozen=True)
class Stamps:
    """Nanoseconds on the local clock, and that clock's lead over UTC where it is known.

    `order` is that of day, month and year, where the spelling left a choice and the dates made it.
    `months` is whether they name no day. Each is then filed on the first.
    """

    local: Times
    offset: Times
    order: str | None = None
    notes: tuple[str, ...] = ()
    months: bool = False

    def at_month_ends(self) -> "Stamps":
        """Months on their last day, since only then is all of one known."""
        if not self.months:
            return self
        return replace(self, local=np.where(self.local == NONE, NONE, month_ends(self.local)))


def month_ends(times: Times) -> Times:
    """The start of the last day of each time's month."""
    return ((times.view("M8[ns]").astype("M8[M]") + 1).astype("M8[ns]").view(np.int64)) - DAY


def parse_dates(values: pa.Array, table: Table, options: Options) -> Stamps:
    """The distinct values of a date column. One that is no date becomes `NONE`."""
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
        return _from_timestamps(values)
    texts = pc.utf8_trim_whitespace(as_text(values))
    stamps = _parse_texts(texts, table, options)
    dated = np.flatnonzero(stamps.local != NONE)
    days = stamps.local[dated[:50]].view("M8[ns]").astype("M8[D]")
    if not len(dated) or (days != days.astype("M8[M]")).any():
        return stamps
    return replace(stamps, months=all(spelling.is_month(clean(texts[i].as_py())) for i in dated))


def _parse_texts(texts: pa.Array, table: Table, options: Options) -> Stamps:
    if options.date_format:
        return _with_format(texts, options.date_format, table, options)
    try:
        return _from_timestamps(texts.cast(pa.timestamp("ns")))
    except pa.ArrowInvalid:
        return _with_offsets(texts) or _from_counts(texts) or _from_text(texts, table, options)


def _with_offsets(texts: pa.Array) -> Stamps | None:
    """Stamps such as 2024-01-02 09:30:00-05:00, which is how pandas writes those of a time zone."""
    if texts.null_count or pc.unique(pc.binary_length(texts)).to_pylist() != [25]:
        return None
    try:
        local = _from_timestamps(pc.utf8_slice_codeunits(texts, 0, 19).cast(pa.timestamp("ns")))
        instants = texts.cast(pa.timestamp("ns", "UTC")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return None if (local.local == NONE).any() else Stamps(local.local, local.local - instants)


def parse_clocks(values: list[str]) -> Stamps:
    """The distinct values of a column of times of day."""
    # As numbers, 093000 and 000500 lose their zeros; the longest shows whether there are seconds.
    width = 6 if any(value.isdecimal() and len(value) > 4 for value in values) else 4
    times, offsets = [], []
    for value in values:
        parts = re.match(spelling.STAMP, value[:70])
        text, zone = (parts["clock"], parts["zone"]) if parts and parts["clock"] else (value, "")
        times.append(spelling.clock(text.zfill(width)) if text else 0)
        offsets.append(spelling.offset(zone))
    return Stamps(_times(times), _times(offsets))


def _times(values: list[int | None]) -> Times:
    return np.array([NONE if value is None else value for value in values], np.int64)


def _from_timestamps(values: pa.Array) -> Stamps:
    zoned = getattr(values.type, "tz", None)
    dates = pd.DatetimeIndex(values.to_pandas(date_as_object=False)) if zoned else None
    local = values.to_numpy(False) if dates is None else dates.tz_localize(None).to_numpy()
    possible = (local >= np.datetime64("1700-01-01")) & (local < np.datetime64("2200-01-01"))
    local = np.where(possible, local.astype("M8[ns]").view(np.int64), NONE)
    if dates is None:
        return Stamps(local, np.broadcast_to(NONE, local.shape))
    return Stamps(local, local - dates.tz_convert(None).to_numpy().astype("M8[ns]").view(np.int64))


def _from_counts(texts: pa.Array) -> Stamps | None:
    """Epochs, stamps of digits such as 202401020930, or a spreadsheet's days since 1900."""
    sample = [clean(text) for text in texts[:20].to_pylist() if text]
    readers: list[tuple[Callable[[str], int | None], int]] = [
        (_compact, NONE),
        (spelling.epoch, 0),
        (_serial, NONE),
    ]
    for read, offset in readers:
        if mostly([read(text) is not None for text in sample]):
            local = _times([read(clean(text or "")) for text in texts.to_pylist()])
            return Stamps(local, np.full(len(local), offset))
    return None


def _compact(text: str) -> int | None:
    parts = spelling.compact(text)
    if parts is None or "ymd" not in spelling.readings(parts[0]):
        return None
    day = np.datetime64(f"{text[:4]}-{text[4:6]}-{text[6:8]}", "ns").astype(np.int64)
    return int(day) + (spelling.clock(parts[1]) or 0)


def _serial(text: str) -> int | None:
    """From 1970 on only: SAS and Stata count from 1960, and their dates are smaller numbers."""
    days = float(text.replace(",", ".")) if re.fullmatch(r"[2-5]\d{4}(?:[.,]\d+)?", text) else 0
    return round((days - 25_569) * 86_400) * 10**9 if days >= 25_569 else None


def _from_text(texts: pa.Array, table: Table, options: Options) -> Stamps:
    # Days and times of day repeat where whole stamps do not, so each is read once.
    parts = pc.extract_regex(pc.utf8_normalize(texts, "NFKC"), spelling.STAMP)
    day, clock, zone, year = parts.flatten()
    day_codes, days = labels(pc.binary_join_element_wise(day, year, ""))
    clock_codes, clocks = labels(clock)
    zone_codes, zones = labels(zone)
    midnight, order, notes = read_days(days, table, options.usual_order)
    midnight = midnight[day_codes]
    time = _times([spelling.clock(text) if text else 0 for text in clocks])[clock_codes]
    local = np.where((midnight == NONE) | (time == NONE), NONE, midnight + time)
    return Stamps(local, _times([spelling.offset(z) for z in zones])[zone_codes], order, notes)


def _with_format(texts: pa.Array, form: str, table: Table, options: Options) -> Stamps:
    """Dates in the user's format. It may leave out the time of day."""
    cells = pd.Series([clean(text or "") for text in texts.to_pylist()], dtype=object)
    parts = cells.str.extract(spelling.STAMP).fillna("")
    after = parse_clocks(list(parts["clock"] + parts["zone"]))
    if "%z" in form:
        cells = cells.str.replace(r" ?(?:Z|[-+]\d\d:?\d\d)$", "", regex=True)
    timed = re.search("%[HI]", form)
    try:
        dates = pd.to_datetime(
            cells if timed else parts["day"], format=form.replace("%z", "").strip(), errors="coerce"
        )
    except (ValueError, re.error) as error:
        raise JaxstockError(f'--data.date-format "{form}" is no strftime format: {error}') from None
    local = _from_timestamps(pa.array(dates)).local
    if (local == NONE).all() and cells.str.match(r"\d{4}-\d\d-\d\d").any():
        # Among several files, the format is meant for those that need one.
        return _from_text(texts, table, options)
    if not timed:
        local = np.where((local == NONE) | (after.local == NONE), NONE, local + after.local)
    return Stamps(local, after.offset)
