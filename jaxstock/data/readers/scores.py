"""Scores made elsewhere, read like prices."""

import os
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from jaxstock.data.readers.assemble import assemble
from jaxstock.data.readers.bars import SPLITS, Bars
from jaxstock.data.readers.day_order import DAY, NONE
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.reading import condensed, parse
from jaxstock.errors import JaxstockError


def read_scores(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    *,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Columns `date`, `symbol` and `score`, sorted, without missing scores.

    A `split` column of "train", "valid" and "test", as in a run's predictions, is kept.
    A month is dated to its last day. Stamps with a time of day are also in `instant`, which is in
    UTC if they name their zone.

    The source is long or wide, in any format that prices can have, or a frame or Series indexed
    by date and symbol. What a user should know is in the frame's `attrs["notes"]`.
    """
    try:
        done = parse(source, Options(columns or {}, date_format, decimal, encoding, "score"))
        zoned = all((part.stamps.offset != NONE).all() for part in done.parts)
        panel = assemble(_with_instants(done.parts, zoned), "score")
    except JaxstockError as error:
        # The flags under --data are those of the prices.
        raise JaxstockError(str(error).replace("--data.", "--scores.")) from None
    frame = panel.to_frame()
    scores = frame[["date", "symbol", "close"]].rename(columns={"close": "score"})
    if "split" in frame:
        scores["split"] = frame["split"].map(dict(enumerate(SPLITS)))
    if "instant" in frame:
        scores["instant"] = pd.to_datetime(frame["instant"].astype("int64"), unit="us", utc=zoned)
    notes = [note for part in done.parts for note in part.notes]
    scores.attrs["notes"] = tuple(
        note.replace("--data.", "--scores.")
        for note in condensed([*done.notes, *notes, *panel.notes])
    )
    return scores


def _with_instants(parts: list[Bars], zoned: bool) -> list[Bars]:
    """The parts with their stamps in microseconds as a field. Midnights throughout are dates."""
    if not any((part.stamps.local % DAY).any() for part in parts):
        return parts
    instants = ((p.stamps.local - zoned * p.stamps.offset)[p.when] // 1000 for p in parts)
    return [
        replace(part, fields={**part.fields, "instant": values.astype(float)})
        for part, values in zip(parts, instants, strict=True)
    ]
