"""A random market with splits, dividends, renames and delistings gives its returns in any style."""

import contextlib
import json
import os

import numpy as np
import pandas as pd
import pytest

from jaxstock.data.readers import read_prices
from jaxstock.errors import JaxstockError
from tests.data.readers.test_properties import damage

ROUNDS = int(os.environ.get("JAXSTOCK_PROPERTY_ROUNDS", "1"))
BARS, COMPANIES = 80, 5


def random_market(random):
    """A row per bar. `ret` is the truth, and a last row without a close is a delisting.

    Company 0 leaves, company 1 then takes its ticker, and company 2 takes a new one.
    """
    frequency = random.choice(["B", "B", "BME"])
    dates = pd.date_range(f"{random.integers(1990, 2015)}-01-01", periods=BARS, freq=frequency)
    leaves, rows = random.integers(30, 60), []
    for company in range(COMPANIES):
        close, shares, reinvested = round(random.uniform(60, 200), 2), 1.0, 1.0
        for bar in range(random.integers(5) * (company > 2), BARS):
            ticker = "ABCDE"[company] * 3
            ticker = {1: "AAA", 2: "NEW"}.get(company, ticker) if bar > leaves + 8 else ticker
            row = {"id": 10001 + company, "date": dates[bar], "ticker": ticker}
            if company == 0 and bar == leaves:
                rows.append(row | {"dlret": round(random.uniform(-0.95, 0.3), 4)})
                break
            if company == 4 and 40 <= bar < 43:
                continue  # A halt.
            event = random.random() if bar > 5 and bar != 43 else 1
            split = random.choice([2, 3, 1.5, 0.2]) if event < 0.015 or bar == 20 + company else 1
            cash = round(close * random.uniform(0.005, 0.03), 2) * (
                split == 1 and 0.02 < event < 0.06
            )
            before = close
            close = round(before * np.exp(random.normal(0, 0.015)) / split - cash, 2)
            ret = (close + cash) * split / before - 1
            shares, reinvested = shares * split, reinvested * (1 + cash / close)
            known = {"close": close, "ret": ret, "split": split, "cash": cash}
            rows.append(row | known | {"shares": shares, "reinvested": reinvested})
    market = pd.DataFrame(rows)
    market["factor"] = market["shares"] * market["reinvested"]
    market["symbol"] = market["id"].map({10001: "AAA_10001", 10002: "AAA", 10003: "NEW"})
    return market.assign(symbol=market["symbol"].fillna(market["ticker"]))


def latest(market, column):
    return market.groupby("id")[column].transform("last")


def adjusted(m):
    return m["close"] * m["factor"] / latest(m, "factor")


def from_returns(m):
    return m["ret"].fillna(m["dlret"])


STYLES = {
    "adjusted close": lambda m: {"Close": m["close"], "Adj Close": adjusted(m)},
    "total return index": lambda m: {"PX_LAST": m["close"], "TRI": m["close"] * m["factor"]},
    "factor": lambda m: {"close": m["close"], "adj_factor": 1.7 * m["factor"]},
    "divisor": lambda m: {"close": m["close"], "adj_factor": latest(m, "factor") / m["factor"]},
    "applied factor": lambda m: {"close": adjusted(m), "factor": m["factor"]},
    "two factors": lambda m: {
        "prccd": m["close"],
        "ajexdi": 1 / m["shares"],
        "trfd": m["reinvested"],
    },
    "events": lambda m: {"close": m["close"], "divCash": m["cash"], "splitFactor": m["split"]},
    "applied events": lambda m: {
        "Close": adjusted(m),
        "Dividends": m["cash"] * m["shares"] / latest(m, "shares"),
        "Stock Splits": m["split"].where(m["split"] != 1, 0),
    },
    "previous close": lambda m: {"收盘价": m["close"], "前收盘价": m["close"] / (1 + m["ret"])},
    "total return": lambda m: {"PRC": m["close"], "RET": m["ret"].round(6)},
    "midpoints": lambda m: {"PRC": m["close"].mask(m.index % 7 == 3, -m["close"]), "RET": m["ret"]},
    "log total return": lambda m: {"close": m["close"], "total_return": np.log1p(m["ret"])},
    "late adjusted close": lambda m: {
        "close": m["close"],
        "adj_close": adjusted(m).where(m.groupby("id").cumcount().between(10, 25)),
        "adj_factor": m["factor"],
    },
    "returns": lambda m: {"ret": m["ret"], "size": m["close"] + 1},
    "percent returns": lambda m: {"Return (%)": 100 * m["ret"], "dlret": 100 * m["dlret"]},
}


def save(random, table, folder):
    table = table.iloc[random.permutation(len(table))]
    match random.choice(["csv", "years", "json", "parquet", "stata"]):
        case "years":
            for year, part in table.groupby(table["date"].dt.year):
                part.to_csv(folder / f"{year}.csv", index=False)
        case "json":
            records = table.to_json(orient="records", date_format="iso")
            (folder / "a.json").write_text(json.dumps({"data": {"rows": json.loads(records)}}))
        case "parquet":
            table.to_parquet(folder / "a.parquet", index=False)
        case "stata" if all(name.isascii() and name.isidentifier() for name in table):
            table.to_stata(folder / "a.dta", write_index=False, convert_dates={"date": "td"})
        case _:
            table.to_csv(folder / "a.csv", index=False)


def assert_returns(panel, market):
    made = pd.DataFrame(panel.price, panel.dates, panel.symbols).stack().dropna()
    made = made.groupby(level=1).pct_change().dropna().sort_index()
    truth = market.assign(ret=from_returns(market))[market["id"].duplicated()]
    truth = truth.set_index(["date", "symbol"])["ret"].sort_index()
    assert list(made.index) == list(truth.index)
    np.testing.assert_allclose(made, truth, atol=2e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_every_style_gives_the_same_returns(seed, style, tmp_path):
    random = np.random.default_rng([seed, list(STYLES).index(style)])
    market = random_market(random)
    table = market[["id", "date", "ticker", "dlret"]].rename(columns={"id": "permno"})
    save(random, table.assign(**STYLES[style](market)), tmp_path)
    panel = read_prices(tmp_path)
    assert_returns(panel, market)
    assert not any("disagrees" in note for note in panel.notes)


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_events_in_files_of_their_own(seed, tmp_path):
    market = random_market(np.random.default_rng(seed)).rename(columns={"id": "permno"})
    market.dropna(subset="close")[["permno", "date", "ticker", "close"]].to_csv(tmp_path / "a.csv")
    market.query("cash > 0")[["ticker", "date", "cash"]].rename(
        columns={"cash": "dividend"}
    ).to_csv(tmp_path / "b.csv")
    splits = market.query("split != 1 and close > 0")
    splits[["ticker", "date"]].assign(
        split=splits["split"].map(lambda s: f"{10 * s:g}-for-10")
    ).to_csv(tmp_path / "c.csv")
    market.dropna(subset="dlret")[["permno", "date", "dlret"]].to_csv(tmp_path / "d.csv")
    assert_returns(read_prices(tmp_path), market.rename(columns={"permno": "id"}))


@pytest.mark.parametrize("unit", ["simple", "percent", "log"])
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_wide_table_of_returns(seed, unit):
    market = random_market(np.random.default_rng(seed))
    wide = market.assign(ret=from_returns(market)).pivot(
        index="date", columns="symbol", values="ret"
    )
    written = {"simple": wide, "percent": 100 * wide, "log": np.log1p(wide)}[unit]
    assert_returns(read_prices(written.fillna(-99.99), returns=unit), market)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_damage_gives_a_result_or_our_own_error(seed, tmp_path):
    random = np.random.default_rng([seed, 1])
    market = random_market(random).iloc[:: random.choice([1, 1, 7, 150])]
    table = market[["id", "date", "ticker", "dlret"]].rename(columns={"id": "permno"})
    table = table.assign(**random.choice(list(STYLES.values()))(market))
    for name in table.select_dtypes(float):
        odd = random.choice([0, -1, -99, 1e-300, 1e300, np.nan], len(table))
        table[name] = table[name].mask(random.random(len(table)) < random.choice([0, 0.05, 1]), odd)
    save(random, table, tmp_path)
    path, prices = min(tmp_path.iterdir()), market[["date", "ticker", "close"]]
    content = path.read_bytes()
    for damaged in (content, *(damage(random, content) for _ in range(2))):
        path.write_bytes(damaged)
        for source, flags in ((path, {}), (path, {"returns": "log"}), (prices, {"extra": path})):
            with contextlib.suppress(JaxstockError):
                panel = read_prices(source, **flags)
                assert panel.present.any() and not np.isinf(panel.price).any()
