"""Whether a run's checkpoints belong to the config, the data and the code at hand."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxstock.config import Config
from jaxstock.config.fields import fill
from jaxstock.errors import JaxstockError, listing
from jaxstock.runs import own_code
from jaxstock.runs.config_json import decode, encode
from jaxstock.runs.destination import STAGING
from jaxstock.runs.folder_format import RUN, read_header

# Where files lie. What is in them is part of the data's fingerprint.
_PLACES = ("data.path", "data.groups", "data.universe", "data.extra", "backtest.benchmark")
# Format 1 had no such field, and did what this value does.
_BEFORE = {"data.entry": "close"}


def identity(config: Config) -> dict[str, Any]:
    """The config's fields, but for where its files lie."""
    return {key: value for key, value in _flat(encode(config)) if key not in _PLACES}


def check(folder: Path, config: Config, provenance: Mapping[str, Any]) -> None:
    """Refuse to go on with the run in `folder` unless that ends as a new run would."""
    stored = read_header(folder)
    reasons = differences(folder, config)
    if stored.get("updates"):
        reasons = ["it was made by jaxstock update, which can make it again"]
    elif stored["data"] != provenance["data"]:
        reasons = ["the data has changed since"]
    elif not reasons and "own_code" in provenance:
        reasons = own_code.changes(stored.get("own_code", {}), config, provenance["own_code"])
    if reasons:
        shown = folder.parent if folder.name == STAGING else folder
        raise JaxstockError(
            f"Cannot resume {shown}: {listing(reasons, 3)}. Use another --out, or --overwrite."
        )


def differences(folder: Path, config: Config) -> list[str]:
    """The fields that were changed in a way that alters the epochs already trained."""
    before = identity(fill(decode(read_header(folder)["config"]), _BEFORE))
    now = identity(config)
    steps = (path.name for path in folder.glob(str(RUN.progress)))
    trained = max((int(step) for step in steps if step.isdecimal()), default=0)

    def harmless(key: str, was: Any, value: Any) -> bool:
        if key == "train.epochs":
            return value is not None and value >= trained
        if key == "train.patience":
            return value is not None and value >= min(was or trained, trained)
        if key.startswith("backtest."):
            return key != "backtest.limit" and config.train.loss != "net_return"
        return key in ("seeds", "trade", "baselines")

    return [
        f"{key} was {before.get(key)} and is now {now.get(key)}"
        + f", with {trained} epochs trained" * (key == "train.epochs")
        for key in before | now
        if before.get(key) != now.get(key) and not harmless(key, before.get(key), now.get(key))
    ]


def _flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        yield from (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
        )
