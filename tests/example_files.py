"""The files that the manual's examples name, made from small simulated markets."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import jaxstock
from tests.markets import market

PRICES = jaxstock.read_prices(
    market(stocks=24, bars=200).to_frame().replace({"SIM00": "AAPL", "SIM01": "XOM"})
)


def write(folder: Path) -> None:
    bars, random = PRICES.to_frame(), np.random.default_rng(0)
    symbols, returns = list(PRICES.symbols), PRICES.wide().pct_change(fill_method=None)
    keys = bars[["date", "symbol"]]
    quarterly = keys[keys["date"].isin(PRICES.dates[::60])]
    noise = {name: random.normal(size=len(keys)) for name in ("score", "bm", "size")}
    returns_long = returns.stack().dropna().rename("ret").reset_index()
    tables = {
        "sectors": pd.DataFrame({"symbol": symbols, "sector": np.resize(list("ABCD"), 24)}),
        "members": pd.DataFrame({"symbol": symbols[:20], "start": "2018-01-01", "end": ""}),
        "held": pd.DataFrame({"symbol": symbols[:2], "shares": [100, -50]}),
        "scores": keys.assign(score=noise["score"]),
        "crsp": bars,
        "panel": keys.assign(bm=noise["bm"], size=noise["size"]).merge(returns_long),
        "industries": (100 * returns.iloc[1:, :5]).reset_index(),
        "fundamentals": quarterly.assign(pe=random.uniform(5, 30, len(quarterly))),
        "roe": quarterly.assign(roe=random.uniform(0, 0.3, len(quarterly))),
        "cpi": pd.DataFrame({"date": PRICES.dates[::20], "cpi": 250 + np.arange(10)}),
        "one_index": market(stocks=4, bars=600).wide().iloc[:, 0].rename("close").reset_index(),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    _file_for_each_symbol(PRICES, folder / "prices")
    shutil.copytree(folder / "prices", folder / "new_prices")
    _file_for_each_symbol(jaxstock.simulate_futures(pairs=1, days=10), folder / "minutes")
    _qlib_folder(market(stocks=64, bars=120), folder / "cn_data")


def _file_for_each_symbol(panel: jaxstock.Panel, folder: Path) -> None:
    folder.mkdir()
    for symbol, bars in panel.to_frame().groupby("symbol"):
        bars.drop(columns="symbol").to_csv(folder / f"{symbol}.csv", index=False)


def _qlib_folder(panel: jaxstock.Panel, folder: Path) -> None:
    """The first symbol plays the index, and the others its members."""
    days, symbols = panel.dates.strftime("%Y-%m-%d"), ["SH000300", *panel.symbols[1:]]
    periods = [f"{symbol}\t{days[0]}\t{days[-1]}" for symbol in symbols]
    lists = {"calendars/day": days, "instruments/all": periods, "instruments/csi300": periods[1:]}
    files = {f"{name}.txt": "\n".join(lines).encode() for name, lines in lists.items()}
    for field, values in panel.fields.items():
        for symbol, series in zip(symbols, values.T, strict=True):
            name = f"features/{symbol.lower()}/{field}.day.bin"
            files[name] = np.append(0, series).astype("<f4").tobytes()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
