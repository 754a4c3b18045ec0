"""What decides a run's figures: its filled-in config, and its data."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from jaxstock.config import Config, Resolved
from jaxstock.config.fields import fill, override
from jaxstock.data.datasets import DATASETS
from jaxstock.models.registry import model_class, registered_name
from jaxstock.pipeline.settings import DEFAULTS, configure, resolve
from jaxstock.runs.config_json import encode

Fields = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """Dotted fields, with the data's checksum as `data`. Those that are not set are left out.

    Attributes:
        defaults: What each field is where no config, model or data set says otherwise.
    """

    fields: Fields
    defaults: Fields

    def changes_since(self, before: Fields) -> list[str]:
        """A field that `before` lacks is no change while it is at its default: it may be new."""
        return [
            f"{key} was {before.get(key)} and is now {self.fields.get(key)}"
            for key in before | self.fields
            if self.fields.get(key) != before.get(key, self.defaults.get(key))
        ]

    @property
    def digest(self) -> str:
        return _digest(self.fields)


def planned(arguments: Mapping[str, Any]) -> Config:
    """The config of these arguments of `jaxstock.fit`, whose prices are a named data set."""
    config = configure(**{key: value for key, value in arguments.items() if key != "prices"})
    return override(config, {"data.name": arguments.get("prices", config.data.name)})


def recipe_of(config: Config) -> Recipe:
    """It needs no prices, so the page can be written without a download."""
    resolved = resolve(config)
    data = DATASETS[str(resolved.data.name)]
    checksum = _digest([data.fingerprint, *(source.sha256 for source in data.sources)])
    defaults = _fields(resolved, lambda own: fill(Config(model=_untouched(own.model)), DEFAULTS))
    return Recipe({"data": checksum} | _fields(resolved, lambda own: own.stored), defaults)


def _fields(resolved: Resolved, config_of: Any) -> Fields:
    """An ensemble's members are listed one by one, as each has a window and training of its own."""
    stored = encode(config_of(resolved))
    if resolved.members:
        del stored["model"]["options"]["members"]
    for number, member in enumerate(resolved.members):
        own = encode(config_of(member))
        kept = {"model": own["model"], "train": own["train"], "window": own["data"]["window"]}
        stored[f"member_{number}"] = kept
    return {key: value for key, value in _flat(stored) if value not in (None, [])}


def _untouched(model: Any) -> Any:
    """The model with each option at its default, or as it was before the option existed."""
    kind = model_class(str(registered_name(model)))
    new = kind(**getattr(kind, "before", {}))
    return replace(new, members=model.members) if hasattr(model, "members") else new


def _flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]
