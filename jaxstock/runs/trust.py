"""Whether the code that a run folder names may be imported.

Nothing inside a folder can vouch for it, so the runs that a user makes are noted outside them.
"""

import contextlib
import hashlib
import importlib.machinery
import importlib.util
import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

from jaxstock.models.scikit.expression import is_expression


@dataclass(frozen=True)
class Trust:
    """What one run may import.

    Attributes:
        granted: This user made the run, or vouches for it.
        unrecorded: The run is of format 1, whose makers were not noted.
    """

    folder: Path
    granted: bool
    unrecorded: bool

    def allows(self, source: str) -> bool:
        """`source` is a config file's path, a module's name, or an estimator's call."""
        if self.granted or not self.unrecorded or is_expression(source):
            return self.granted
        if source.endswith(".py"):
            return Path(source).is_absolute() and self._outside(source)
        package, *inner = source.split(".")
        if package in sys.stdlib_module_names or "__main__" in inner:
            return source == "__main__"
        return all(map(self._outside, _files_of(source)))

    def _outside(self, path: str) -> bool:
        """By the path as it is written, and by where its links lead."""
        places = {Path(path).absolute(), Path(path).resolve()}
        return all(
            parent.resolve() != self.folder.resolve() for p in places for parent in p.parents
        )


def trust_of(folder: Path, header: Mapping[str, Any], vouched: bool = False) -> Trust:
    return Trust(folder, vouched or _record(header).exists(), header["format"] == 1)


def note_as_own(header: Mapping[str, Any]) -> None:
    """Without a home to write to, the user is asked for `--trust` later."""
    with contextlib.suppress(OSError):
        _record(header).parent.mkdir(parents=True, exist_ok=True)
        _record(header).touch()


def _record(header: Mapping[str, Any]) -> Path:
    """Named for the run's config and data: a run may move, but not come to name other code.

    A fitted scikit-learn estimator names code too, so the checksums of any are part of the name.
    """
    named = [header["config"], header.get("data"), *header.get("estimators", ())]
    about = json.dumps(named, sort_keys=True)
    home = Path(platformdirs.user_state_dir("jaxstock"))
    return home / "own-runs" / hashlib.sha256(about.encode()).hexdigest()


def _files_of(module: str) -> list[str]:
    """The files that importing it would run, found without running any of them."""
    files: list[str] = []
    inside: list[str] | None = None
    for part in module.split("."):
        try:
            find = importlib.machinery.PathFinder.find_spec
            spec = find(part, inside) if inside is not None else importlib.util.find_spec(part)
        except (ImportError, ValueError):
            break
        if spec is None:
            break
        files += [spec.origin] if spec.origin else []
        inside = list(spec.submodule_search_locations or ())
    return files
