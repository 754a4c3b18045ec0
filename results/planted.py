"""The figures of benchmarks/planted: each paper's idea on simulated markets."""

import importlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import mean, stdev
from typing import Any

from jaxstock.files import write_text
from results.columns import Cells

STUDIES = ("lead_lag", "time_scales", "neighbours", "periodic", "forgetting")
SEEDS = (0, 1, 2)
FOLDER = Path(__file__).with_name("simulated")

_TITLES = ("idea", "model", "metric", "ablation", "reference")


def record(name: str, folder: Path = FOLDER) -> None:
    study = importlib.import_module(f"benchmarks.planted.{name}")
    titles = {key: getattr(study, key.upper(), "") for key in _TITLES}
    seeds = [{k: round(float(v), 4) for k, v in study.measure(seed).items()} for seed in SEEDS]
    folder.mkdir(exist_ok=True)
    write_text(folder / f"{name}.json", json.dumps(titles | {"seeds": seeds}, indent=1) + "\n")


def read(folder: Path = FOLDER) -> dict[str, dict[str, Any]]:
    paths = {name: folder / f"{name}.json" for name in STUDIES}
    return {name: json.loads(p.read_text("utf-8")) for name, p in paths.items() if p.exists()}


def rows(studies: Mapping[str, Mapping[str, Any]]) -> list[Cells]:
    """Each rival's mean over the markets, and in brackets the whole model's paired lead over it."""

    def row(study: Mapping[str, Any]) -> Cells:
        def rival(name: str, title: str = "") -> str:
            if name not in study["seeds"][0]:
                return ""
            level = mean(found[name] for found in study["seeds"])
            lead = _with_error(found["whole"] - found[name] for found in study["seeds"])
            return f"{title}: " * bool(title) + f"{level:.3f} ({lead})"

        return {
            "idea": study["idea"],
            "figure": study["metric"],
            "the whole model": f"{study['model']}: {mean(s['whole'] for s in study['seeds']):.3f}",
            "its ablation": rival("ablated", study["ablation"]),
            "the MLP": rival("mlp"),
            "for reference": rival("reference", study["reference"]),
        }

    return [row(study) for study in studies.values()]


def shares(study: Mapping[str, Any]) -> str:
    """The whole model's figure on each market, as a share of the reference's."""
    return ", ".join(f"{found['whole'] / found['reference']:.0%}" for found in study["seeds"])


def _with_error(differences: Iterable[float]) -> str:
    values = list(differences)
    return f"{mean(values):+.3f} ± {stdev(values) / len(values) ** 0.5:.3f}"
