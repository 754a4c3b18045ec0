"""The run folder's format. Every file is plain and written atomically; metrics.json comes last."""

import dataclasses
import importlib.metadata
import json
import platform
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock import __version__
from jaxstock.config import Config
from jaxstock.data.inputs.preparation import Preparation
from jaxstock.data.panel import Panel
from jaxstock.data.store import open_panel, save_panel
from jaxstock.errors import JaxstockError, listing
from jaxstock.evaluation.scored import Metrics
from jaxstock.files import atomic, read_json, write_json, write_text
from jaxstock.pipeline.folds import Fold
from jaxstock.runs.config_json import decode, encode
from jaxstock.runs.destination import check_resumable, holds_results

FORMAT = 1
_TABLES = ("predictions", "baselines", "history")
_RESULTS = ("metrics.json", "report.html", *(f"{name}.parquet" for name in _TABLES))
_PLACES = ("data.path", "data.groups")
# What a resumed run may change: none of these alters the epochs already trained.
_EXTENSIBLE = ("train.epochs", "train.patience", "seeds", "backtest.", *_PLACES)


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """What a finished run holds.

    Attributes:
        config: The filled-in config.
        provenance: Library versions, the data's fingerprint and size, and the time taken.
        metrics: {split: {name: {metric: number}}}, where name is "model" or a baseline's.
        predictions: The model's `date`, `symbol`, `split`, `score` and `label`.
        baselines: The same for the baselines, with a `name` column.
        history: Each epoch's training loss and validation quality.
        folds: What was fitted; more than one only in a walk-forward run.
        recent: The newest bars, so that the run can score without its data.
    """

    config: Config
    provenance: Mapping[str, Any]
    metrics: Mapping[str, Metrics]
    predictions: pd.DataFrame
    baselines: pd.DataFrame
    history: pd.DataFrame
    folds: tuple[Fold, ...]
    recent: Panel


def provenance_of(panel: Panel) -> dict[str, Any]:
    libraries = ("jax", "flax", "optax", "orbax-checkpoint", "numpy", "pandas")
    versions = {"jaxstock": __version__, "python": platform.python_version()}
    return {
        "versions": versions | {name: importlib.metadata.version(name) for name in libraries},
        "data": {
            "fingerprint": panel.fingerprint(),
            "groups": panel.groups_fingerprint(),
            "bars": panel.shape[0],
            "symbols": panel.shape[1],
            "simulated": panel.simulated,
        },
    }


def check_free(folder: Path, resume: bool = False, overwrite: bool = False) -> None:
    """Refuse a folder that holds anything, unless it is a run that was asked to go on or away."""
    if holds_results(folder, "config.json"):
        read_header(folder)
    check_resumable(folder, "config.json", "a run", resume, overwrite)


def begin(folder: Path, config: Config, provenance: Mapping[str, Any], resume: bool) -> None:
    """Write config.json. A run that is there is checked to match if resumed, and else removed."""
    header = _header(config, provenance)
    if resume and (folder / "config.json").exists():
        stored = read_header(folder)
        _check_same(folder, stored, header)
        stale = stored["config"] != header["config"]
    else:
        stale = True
        shutil.rmtree(folder / "checkpoints", ignore_errors=True)
    for name in _RESULTS if stale else ():
        (folder / name).unlink(missing_ok=True)
    write_json(folder / "config.json", header)


def identity(config: Config) -> dict[str, Any]:
    """The config's fields, but for where its files lie."""
    return {key: value for key, value in _flat(encode(config)) if key not in _PLACES}


def fold_folder(folder: Path, index: int) -> Path:
    return folder / "checkpoints" / f"fold_{index}"


def write(folder: Path, contents: Contents, page: str) -> None:
    for index, fold in enumerate(contents.folds):
        _write_fold(fold_folder(folder, index), fold)
    save_panel(contents.recent, folder / "checkpoints" / "recent.npz")
    for name in _TABLES:
        with atomic(folder / f"{name}.parquet") as scratch:
            getattr(contents, name).to_parquet(scratch, index=False)
    write_text(folder / "report.html", page)
    write_json(folder / "config.json", _header(contents.config, contents.provenance))
    write_json(folder / "metrics.json", contents.metrics)


def read(folder: Path) -> Contents:
    header = read_header(folder)
    if not (folder / "metrics.json").exists():
        raise JaxstockError(
            f"The run in {folder} has not finished. Run: jaxstock run --out {folder} --resume"
        )
    try:
        config = decode(header["config"])
        metrics = read_json(folder / "metrics.json")
        return Contents(
            config=config,
            provenance={k: v for k, v in header.items() if k not in ("format", "config")},
            metrics=metrics,
            folds=tuple(_read_fold(fold_folder(folder, i)) for i in range(config.walk.folds)),
            recent=open_panel(folder / "checkpoints" / "recent.npz"),
            **{name: pd.read_parquet(folder / f"{name}.parquet") for name in _TABLES},
        )
    except (EOFError, KeyError, OSError, ValueError, zipfile.BadZipFile) as error:
        raise JaxstockError(
            f"The run in {folder} is damaged: {error}. To write its files again, run: "
            f"jaxstock run --out {folder} --resume"
        ) from error


def read_header(folder: Path) -> dict[str, Any]:
    """The content of config.json."""
    try:
        header: dict[str, Any] = json.loads((folder / "config.json").read_bytes())
        # A newer format may lay out everything else differently.
        if not (newer := header["format"] > FORMAT):
            _ = header["config"]
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise JaxstockError(f"{folder} is not a run folder: no jaxstock config.json.") from error
    if newer:
        raise JaxstockError(
            f"{folder} has run format {header['format']}, and this jaxstock reads formats up to "
            f"{FORMAT}. Upgrade jaxstock to open it."
        )
    return header


def _header(config: Config, provenance: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "config": encode(config), **provenance}


def _check_same(folder: Path, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    advice = "Use another --out, or --overwrite."
    if stored["data"] != wanted["data"]:
        raise JaxstockError(f"Cannot resume {folder}: the data has changed since. {advice}")
    before, now = dict(_flat(stored["config"])), dict(_flat(wanted["config"]))
    changed = [
        f"{key} was {before[key]} and is now {now.get(key)}"
        for key in before
        if before[key] != now.get(key) and not key.startswith(_EXTENSIBLE)
    ]
    if changed:
        raise JaxstockError(f"Cannot resume {folder}: {listing(changed, 3)}. {advice}")


def _flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        yield from (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
        )


def _write_fold(folder: Path, fold: Fold) -> None:
    about = {"fitted_until": str(fold.fitted_until), "seeds": len(fold.states)}
    write_json(folder / "fitted.json", about | dataclasses.asdict(fold.preparation))
    for index, state in enumerate(fold.states):
        arrays: dict[str, Any] = {f"state/{name}": values for name, values in state.items()}
        with atomic(folder / f"weights_{index}.npz") as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)


def _read_fold(folder: Path) -> Fold:
    about = json.loads((folder / "fitted.json").read_bytes())
    preparation = Preparation(
        symbols=tuple(about["symbols"]),
        groups={symbol: tuple(names) for symbol, names in about["groups"].items()},
        clustered=about["clustered"],
        excluded=tuple(about["excluded"]),
        features=tuple(about["features"]),
        scalers={name: (center, spread) for name, (center, spread) in about["scalers"].items()},
    )
    states = []
    for index in range(about["seeds"]):
        with np.load(folder / f"weights_{index}.npz", allow_pickle=False) as arrays:
            states.append({name.removeprefix("state/"): arrays[name] for name in arrays})
    return Fold(preparation, tuple(states), pd.Timestamp(about["fitted_until"]))
