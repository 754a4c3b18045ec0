import json

import numpy as np
import pandas as pd
import pytest

from jaxstock.data.readers import read_prices, read_scores, with_groups
from jaxstock.errors import JaxstockError

DATES = pd.bdate_range("2023-03-13", periods=2)
WIDE = pd.DataFrame([[0.5, -1.5, 2.5], [1.5, np.nan, 0.25]], DATES, ["000001", "BRK.B", "NA"])
PANEL = read_prices(WIDE)
SECTORS = {"000001": "Banks", "BRK.B": "Oil, Gas", "NA": "Banks"}
TABLE = pd.DataFrame(
    {"Ticker": list(SECTORS), "Name": list("abc"), "Sector": list(SECTORS.values())}
)
EXPECTED = {symbol: (group,) for symbol, group in SECTORS.items()}


@pytest.mark.parametrize(
    "groups",
    [
        SECTORS,
        {"Banks": ["000001", "NA"], "Oil, Gas": ["BRK.B"]},
        pd.Series(SECTORS),
        TABLE,
        TABLE.set_index("Ticker"),
        TABLE.to_csv(),
        "My sectors\n\n" + TABLE.to_csv(sep=";", index=False) + "Source: me\n",
        '000001,Banks\nBRK.B,"Oil, Gas"\nNA,Banks\n',
        "Branche\tKürzel\nBanks\t1\nOil, Gas\tbrk-b\nBANKS \tNA\n",
        json.dumps(SECTORS),
        TABLE.to_json(orient="records"),
        TABLE.set_index("Ticker").to_json(),
        TABLE.set_index("Ticker").to_json(orient="index"),
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_groups(groups, tmp_path):
    if isinstance(groups, str):
        (tmp_path / "groups.txt").write_text(groups, encoding="utf-8")
        groups = tmp_path / "groups.txt"
    panel = with_groups(PANEL, groups)
    assert (panel.groups, panel.notes) == (EXPECTED, ())


def test_groups_in_a_workbook_and_in_the_prices(tmp_path):
    TABLE.to_excel(tmp_path / "groups.xlsx", index=False)
    assert with_groups(PANEL, tmp_path / "groups.xlsx").groups == EXPECTED
    prices = PANEL.to_frame()
    assert read_prices(prices.assign(sector=prices["symbol"].map(SECTORS))).groups == EXPECTED


def test_symbols_that_do_not_match_are_reported():
    panel = with_groups(PANEL, {"NA": ["Banks", "Canada"], "GONE": "Banks", "BRK.B": "n/a"})
    assert panel.groups == {"NA": ("Banks", "Canada")}
    assert "GONE" in panel.notes[0] and "000001, BRK.B" in panel.notes[1]
    with pytest.raises(JaxstockError, match="none of its symbols"):
        with_groups(PANEL, {"GONE": "Banks"})


SCORES = PANEL.to_frame().rename(columns={"close": "score"})
QLIB = SCORES.set_index(["date", "symbol"]).rename_axis(["datetime", "instrument"])


@pytest.mark.parametrize(
    "source",
    [
        WIDE,
        SCORES,
        QLIB,
        QLIB["score"].rename(None),
        QLIB.swaplevel().rename(columns={"score": "my model"}).assign(label=1.0),
        SCORES.assign(split=3, label=np.nan, close=9.0),
    ],
)
def test_scores(source, tmp_path):
    pd.testing.assert_frame_equal(read_scores(source), SCORES)
    source.to_csv(tmp_path / "scores.csv", sep=";", decimal=",")
    pd.testing.assert_frame_equal(read_scores(tmp_path / "scores.csv"), SCORES)


def test_scores_are_never_guessed():
    two = SCORES.rename(columns={"score": "a"}).assign(b=1.0)
    with pytest.raises(JaxstockError, match=r"--scores\.columns score=NAME"):
        read_scores(two)
    pd.testing.assert_frame_equal(read_scores(two, columns={"score": "a"}), SCORES)
    with pytest.raises(JaxstockError, match="conflict for 000001 2023-03-13"):
        read_scores(pd.concat([SCORES, SCORES[:1].assign(score=7.0)]))
