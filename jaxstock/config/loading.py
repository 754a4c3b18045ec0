"""Config files: Python files whose `get_config()` returns a Config."""

import hashlib
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType

from jaxstock.config.fields import checked
from jaxstock.config.schema import Config
from jaxstock.errors import JaxstockError, unknown

MODULE_PREFIX = "jaxstock_config_"


def shipped_configs() -> dict[str, Path]:
    """The configs that come with jaxstock: inside an installed package, or beside a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.py"))}


def load_config(name: str | os.PathLike[str]) -> Config:
    """Read a config from a Python file, or by a name from `jaxstock list`."""
    path = Path(name)
    if not path.is_file():
        shipped, stem = shipped_configs(), path.name.removesuffix(".py")
        if path.parent not in (Path(), Path("configs")):
            raise JaxstockError(f"There is no config file {path}.")
        if stem not in shipped:
            raise unknown("config", stem, shipped)
        path = shipped[stem]
    make = getattr(import_file(path), "get_config", None)
    try:
        config = make() if callable(make) else None
    except Exception as error:
        raise _failure(path, error) from error
    if not isinstance(config, Config):
        raise JaxstockError(f"{path} must define get_config(), returning a jaxstock.Config.")
    return checked(config)


def import_file(path: Path) -> ModuleType:
    """Run a config file as a module. Like a script, it can import the files beside it."""
    path = path.resolve()
    name = MODULE_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise JaxstockError(f"{path} is not a Python file. A config's name ends in .py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    try:
        # Not through the loader, whose bytecode cache misses an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    except Exception as error:
        raise _failure(path, error) from error
    finally:
        sys.path.remove(str(path.parent))
    return module


def _failure(path: Path, error: Exception) -> JaxstockError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path.resolve())]
    place = f"{path}, line {lines[-1]}" if lines else str(path)
    kind = "" if isinstance(error, JaxstockError) else f"{type(error).__name__}: "
    return JaxstockError(f"{place}: {kind}{error}")
