"""Scores made elsewhere, read like prices."""

import os
from collections.abc import Mapping

import pandas as pd

from jaxstock.data.readers.bars import SPLITS
from jaxstock.data.readers.options import Options
from jaxstock.data.readers.reading import read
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

    The source is long or wide, in any format that prices can have, or a frame or Series indexed
    by date and symbol. What a user should know is in the frame's `attrs["notes"]`.
    """
    try:
        panel, _ = read(source, Options(columns or {}, date_format, decimal, encoding, "score"))
    except JaxstockError as error:
        # The flags under --data are those of the prices.
        raise JaxstockError(str(error).replace("--data.", "--scores.")) from None
    frame = panel.to_frame()
    scores = frame[["date", "symbol", "close"]].rename(columns={"close": "score"})
    if "split" in frame:
        scores["split"] = frame["split"].map(dict(enumerate(SPLITS)))
    scores.attrs["notes"] = panel.notes
    return scores
