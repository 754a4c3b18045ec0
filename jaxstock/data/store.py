"""A Panel as plain data and arrays, and so as one .npz file, without pickle."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock.data.panel import Panel
from jaxstock.files import atomic


def save_panel(panel: Panel, path: Path) -> None:
    about, arrays = described(panel)
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, about=json.dumps(about), **arrays)


def open_panel(path: Path) -> Panel:
    with np.load(path, allow_pickle=False) as arrays:
        return panel_of(json.loads(arrays["about"].item()), arrays)


def described(panel: Panel) -> tuple[dict[str, Any], dict[str, Any]]:
    """What JSON can hold of a panel, and its arrays by name."""
    about = {
        "symbols": panel.symbols,
        "fields": list(panel.fields),
        "groups": dict(panel.groups),
        "notes": panel.notes,
        "simulated": panel.simulated,
        "aliases": dict(panel.aliases),
        "utc_offsets": panel.utc_offsets,
        "unconfirmed": panel.unconfirmed,
        "origin": panel.origin,
    }
    arrays = {f"arr_{i}": values for i, values in enumerate(panel.fields.values())}
    arrays["dates"] = panel.dates.asi8
    if panel.members is not None:
        arrays["members"] = panel.members
    if panel.benchmark is not None:
        arrays["benchmark"], about["benchmark"] = panel.benchmark.to_numpy(), panel.benchmark.name
    return about, arrays


def panel_of(about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Panel:
    dates, named = pd.DatetimeIndex(arrays["dates"].astype("M8[ns]")), about.get("benchmark")
    return Panel(
        dates=dates,
        symbols=tuple(about["symbols"]),
        fields={name: arrays[f"arr_{i}"] for i, name in enumerate(about["fields"])},
        groups={symbol: tuple(names) for symbol, names in about["groups"].items()},
        notes=tuple(about["notes"]),
        simulated=about["simulated"],
        aliases={k: tuple(map(tuple, v)) for k, v in about.get("aliases", {}).items()},
        utc_offsets=tuple(map(tuple, about.get("utc_offsets", ()))),
        unconfirmed=tuple(map(tuple, about.get("unconfirmed", ()))),
        members=arrays.get("members"),
        benchmark=pd.Series(arrays["benchmark"], dates, name=named)
        if "benchmark" in arrays
        else None,
        origin=about.get("origin", "prices"),
    )
