"""The run folder's format. Every file is plain and written atomically; metrics.json comes last."""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import json
import platform
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxstock import __version__
from jaxstock.config import Config
from jaxstock.data.inputs.preparation import Preparation
from jaxstock.data.panel import Panel
from jaxstock.data.store import open_panel, save_panel
from jaxstock.errors import JaxstockError
from jaxstock.evaluation.scored import Metrics
from jaxstock.files import atomic, read_json, write_json, write_text
from jaxstock.models.scikit.wrapper import FITTED
from jaxstock.pipeline.folds import Fold
from jaxstock.portfolio.backtest import Backtest
from jaxstock.runs import destination
from jaxstock.runs.config_json import decode, encode
from jaxstock.runs.destination import Kind

FORMAT = 2
_TABLES = ("predictions", "baselines", "history")
# What config.json holds besides the provenance.
_APART = ("format", "config", "folds", "estimators")
# Format 1 lacks these, and has them empty.
TRADED = {
    "holdings": ["date", "symbol", "split", "weight"],
    "trades": ["date", "symbol", "split", "weight", "cost"],
    "ledger": ["date", "split", "return", "cost", "turnover", "benchmark"],
}
RUN = Kind(
    "a run",
    marker="config.json",
    last="metrics.json",
    others=("report.html", *(f"{name}.parquet" for name in (*_TABLES, *TRADED)), "checkpoints"),
    progress="checkpoints/**/seed_*/*",
)


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """What a finished run holds.

    Attributes:
        config: The settings, with every default filled in.
        provenance: Library versions, the data's fingerprint and size, the time taken, and the
            trading settings that were `chosen` on validation data.
        metrics: The figures, as `{split: {name: {metric: number}}}`, where the name is "model" or a
            baseline's.
        predictions: The model's scores, as a table of `date`, `symbol`, `split`, `score` and
            `label`.
        baselines: The baselines' scores in the same layout, with a `name` column.
        history: Each epoch's training `loss` and validation score (`quality`).
        folds: What was fitted; more than one only in a walk-forward run.
        recent: The newest bars, so that the run can score without its data.
        holdings: The backtest's `weight` of each `symbol` at each `date`'s close, by `split`.
        trades: Each fill's `date`, `symbol`, `split`, signed change of `weight`, and `cost`.
        ledger: The backtest's `return` after costs on each `date`, by `split`, with that bar's
            `cost` and `turnover`, and the return of any `benchmark`.
    """

    config: Config
    provenance: Mapping[str, Any]
    metrics: Mapping[str, Metrics]
    predictions: pd.DataFrame
    baselines: pd.DataFrame
    history: pd.DataFrame
    folds: tuple[Fold, ...]
    recent: Panel
    holdings: pd.DataFrame = field(
        default_factory=lambda: traded_table("holdings", {}), kw_only=True
    )
    trades: pd.DataFrame = field(default_factory=lambda: traded_table("trades", {}), kw_only=True)
    ledger: pd.DataFrame = field(default_factory=lambda: traded_table("ledger", {}), kw_only=True)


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


@contextlib.contextmanager
def writing(
    folder: Path,
    resume: bool = False,
    overwrite: bool = False,
    is_wanted: Callable[[Path], bool] = lambda staging: True,
) -> Iterator[Path]:
    """`destination.writing` for a run. A folder of a newer format is never replaced."""
    if (folder / RUN.marker).is_file():
        read_header(folder)
    with destination.writing(folder, RUN, resume, overwrite, is_wanted) as place:
        yield place


def write_header(folder: Path, config: Config, provenance: Mapping[str, Any]) -> dict[str, Any]:
    header = {"format": FORMAT, "config": encode(config), **provenance}
    write_json(folder / RUN.marker, header)
    return header


def traded_table(name: str, backtests: Mapping[str, Backtest]) -> pd.DataFrame:
    """The "holdings", the "trades" or the "ledger" of each split's backtest, in one table."""
    parts = [
        (_ledger(one) if name == "ledger" else getattr(one, name)).assign(split=split)
        for split, one in backtests.items()
    ]
    columns = TRADED[name]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def _ledger(backtest: Backtest) -> pd.DataFrame:
    columns = {"return": backtest.returns, "cost": backtest.costs, "turnover": backtest.turnover}
    benchmark = np.nan if backtest.benchmark is None else backtest.benchmark
    return pd.DataFrame(columns | {"benchmark": benchmark}).rename_axis("date").reset_index()


def fold_folder(folder: Path, index: int) -> Path:
    return folder / "checkpoints" / f"fold_{index}"


def write(folder: Path, contents: Contents, page: str) -> dict[str, Any]:
    """Write every file but the checkpoints of training, and give the content of config.json."""
    about = {**contents.provenance, "folds": len(contents.folds)}
    if checksums := _estimator_checksums(contents.folds):
        about["estimators"] = checksums
    header = write_header(folder, contents.config, about)
    for index, fold in enumerate(contents.folds):
        _write_fold(fold_folder(folder, index), fold)
    save_panel(contents.recent, folder / "checkpoints" / "recent.npz")
    for name in (*_TABLES, *TRADED):
        with atomic(folder / f"{name}.parquet") as scratch:
            getattr(contents, name).to_parquet(scratch, index=False)
    write_text(folder / "report.html", page)
    write_json(folder / "metrics.json", contents.metrics)
    return header


def read(folder: Path) -> Contents:
    header = read_header(folder)
    if not (folder / "metrics.json").exists():
        raise JaxstockError(
            f"The run in {folder} has not finished. Run: jaxstock run --out {folder} --resume"
        )
    try:
        config = decode(header["config"])
        metrics = read_json(folder / "metrics.json")
        count = header.get("folds", config.walk.folds)
        traded = {
            name: pd.read_parquet(folder / f"{name}.parquet")
            for name in TRADED
            if header["format"] > 1 and (name != "ledger" or (folder / "ledger.parquet").exists())
        }
        folds = tuple(_read_fold(fold_folder(folder, i)) for i in range(count))
        if _estimator_checksums(folds) != header.get("estimators", []):
            raise ValueError("its fitted estimators are not those that config.json lists")
        return Contents(
            **traded,
            config=config,
            provenance={k: v for k, v in header.items() if k not in _APART},
            metrics=metrics,
            folds=folds,
            recent=open_panel(folder / "checkpoints" / "recent.npz"),
            **{name: pd.read_parquet(folder / f"{name}.parquet") for name in _TABLES},
        )
    except (EOFError, KeyError, OSError, ValueError, zipfile.BadZipFile) as error:
        again = (
            "jaxstock update" if header.get("updates") else f"jaxstock run --out {folder} --resume"
        )
        raise JaxstockError(
            f"The run in {folder} is damaged: {error}. To write its files again, run: {again}"
        ) from error


def read_header(folder: Path) -> dict[str, Any]:
    """The content of config.json."""
    destination.recover(folder, RUN)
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


def _estimator_checksums(folds: Sequence[Fold]) -> list[str]:
    """Of the fitted scikit-learn estimators, so that trust in a run does not pass to others."""
    arrays = (pair for fold in folds for state in fold.states for pair in state.items())
    fitted = (values for name, values in arrays if name.endswith(FITTED))
    return sorted({hashlib.sha256(values.tobytes()).hexdigest() for values in fitted})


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
        scalings=about.get("scalings", {}),
        renames=about.get("renames", False),
        regroups=about.get("regroups", False),
    )
    states = []
    for index in range(about["seeds"]):
        with np.load(folder / f"weights_{index}.npz", allow_pickle=False) as arrays:
            states.append({name.removeprefix("state/"): arrays[name] for name in arrays})
    return Fold(preparation, tuple(states), pd.Timestamp(about["fitted_until"]))
