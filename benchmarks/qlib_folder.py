"""A Panel as a Qlib folder, so that both libraries can be timed on the same files."""

from pathlib import Path

import numpy as np

from jaxstock.data.features.trailing import last_return
from jaxstock.data.panel import Panel


def write(panel: Panel, folder: Path, market: str) -> None:
    """As in Qlib's own data, prices are adjusted and start at 1, and `factor` undoes that."""
    first = panel.price[panel.present.argmax(axis=0), range(panel.shape[1])]
    factor = panel.price / panel["close"] / first
    fields = {name: panel[name] * factor for name in ("open", "high", "low", "close")} | {
        "vwap": panel["amount"] / panel["volume"] * factor,
        "volume": panel["volume"] / factor,
        "change": last_return(panel.price),
        "factor": factor,
    }
    for column, symbol in enumerate(panel.symbols):
        _write_symbol(folder, symbol, {name: values[:, column] for name, values in fields.items()})
    index = panel.benchmark
    _write_symbol(folder, index.name, {"close": index.to_numpy()})

    days = list(panel.dates.strftime("%Y-%m-%d"))
    members = []
    for symbol, inside in zip(panel.symbols, panel.in_universe.T, strict=True):
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        members += [f"{symbol}\t{days[start]}\t{days[stop - 1]}" for start, stop in edges]
    everyone = [f"{symbol}\t{days[0]}\t{days[-1]}" for symbol in (*panel.symbols, index.name)]
    lists = {"calendars/day": days, "instruments/all": everyone, f"instruments/{market}": members}
    for name, lines in lists.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / f"{name}.txt").write_text("\n".join(lines) + "\n")


def _write_symbol(folder: Path, symbol: str, fields: dict[str, np.ndarray]) -> None:
    """Each file starts with the position in the calendar of its first value."""
    own = folder / "features" / symbol.lower()
    own.mkdir(parents=True)
    first, last = np.flatnonzero(np.isfinite(fields["close"]))[[0, -1]]
    for name, values in fields.items():
        np.r_[first, values[first : last + 1]].astype("<f4").tofile(own / f"{name}.day.bin")
