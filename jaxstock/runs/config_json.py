"""A config as JSON, and back.

A user's own model or feature function is stored as the place where it is defined, never as code.
Opening a run imports none of it; only `restore` does, when the run is asked to score.
"""

import dataclasses
import importlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from jaxstock.config import Config
from jaxstock.config.fields import options, override
from jaxstock.config.loading import MODULE_PREFIX, import_file
from jaxstock.errors import JaxstockError
from jaxstock.models.ensemble import Ensemble
from jaxstock.models.registry import registered_name
from jaxstock.pipeline.settings import configure, is_model

_NOT_STORED = "<not stored>"
# The model has its own form. The devices are left out, so that a run goes on on any machine.
_APART = ("model", "devices", "shard")


@dataclass(frozen=True)
class OwnCode:
    """Stands in for a user's class or function in a run that was opened from its folder.

    Attributes:
        source: A module's name, or the path of a config file.
        options: A model's options, or None for a function.
    """

    source: str
    title: str
    options: Mapping[str, Any] | None = None


def encode(config: Config) -> dict[str, Any]:
    rest = {name: _plain(value) for name, value in options(config).items() if name not in _APART}
    return {"model": _encode_model(config.model)} | rest


def decode(stored: Mapping[str, Any]) -> Config:
    fields = {name: value for name, value in stored.items() if name != "model"}
    features = [OwnCode(**f) if isinstance(f, dict) else f for f in stored["data"]["features"]]
    config = override(Config(), fields | {"data": {**stored["data"], "features": features}})
    return dataclasses.replace(config, model=_decode_model(stored["model"]))


def restore(config: Config, own: Sequence[Any] = ()) -> Config:
    """The config with the user's code in place: from `own`, by name, or else by importing it."""
    features = [_find(f, own) if isinstance(f, OwnCode) else f for f in config.data.features or ()]
    config = dataclasses.replace(config, model=_restore_model(config.model, own))
    return override(config, {"data.features": features})


def _restore_model(model: Any, own: Sequence[Any]) -> Any:
    if isinstance(model, Ensemble):
        members = tuple(_restore_model(member, own) for member in model.members)
        return dataclasses.replace(model, members=members)
    if not isinstance(model, OwnCode):
        return model
    found, stored = _find(model, own), model.options or {}
    if not isinstance(found, type):
        # Two members of one class may differ in their options, of which one object has one set.
        plain = {k: _tuples(v) for k, v in stored.items() if _NOT_STORED not in _values(v)}
        same = all(_plain(getattr(found, k, None), code=False) == stored[k] for k in plain)
        return found if same else dataclasses.replace(found, **plain)
    if not is_model(found) or _NOT_STORED in _values(stored):
        raise _not_found(model, "it cannot be rebuilt from its stored options")
    return found(**{name: _tuples(value) for name, value in stored.items()})


def _decode_model(stored: Mapping[str, Any]) -> Any:
    if "source" in stored:
        return OwnCode(**stored)
    if stored["name"] == "ensemble":
        members = tuple(map(_decode_model, stored["options"]["members"]))
        return Ensemble(**stored["options"] | {"members": members})
    return configure(stored["name"], **_dotted(stored)).model


def _encode_model(model: Any) -> dict[str, Any]:
    if isinstance(model, OwnCode):
        return dataclasses.asdict(model)
    if isinstance(model, Ensemble):
        members = [_encode_model(member) for member in model.members]
        return {"name": "ensemble", "options": options(model) | {"members": members}}
    kind, name = type(model), registered_name(model)
    fields = dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    defaults = {field.name: field.default for field in fields}
    # An option such as an activation function has no JSON form, but its default needs none.
    stored = {
        key: _plain(value, code=False)
        for key, value in options(model).items()
        if not (callable(value) and value is defaults[key])
    }
    return ({"name": name} if name else _place(kind)) | {"options": stored}


def _plain(value: Any, code: bool = True) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, tuple | list):
        return [_plain(item, code) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item, code) for key, item in value.items()}
    if not code:
        return _NOT_STORED
    if isinstance(value, OwnCode):
        return {"source": value.source, "title": value.title}
    if callable(value):
        return _place(value)
    return _plain(options(value)) if dataclasses.is_dataclass(value) else str(value)


def _place(thing: Any) -> dict[str, str]:
    module = getattr(thing, "__module__", None) or "__main__"
    source = sys.modules[module].__file__ if module.startswith(MODULE_PREFIX) else module
    return {"source": str(source), "title": _title(thing)}


def _title(thing: Any) -> str:
    return str(getattr(thing, "__qualname__", type(thing).__qualname__))


def _find(code: OwnCode, own: Sequence[Any]) -> Any:
    for thing in own:
        if _title(thing).rpartition(".")[2] == code.title.rpartition(".")[2]:
            return thing
    try:
        is_file = code.source.endswith(".py")
        module = import_file(Path(code.source)) if is_file else importlib.import_module(code.source)
        return reduce(getattr, code.title.split("."), module)
    except (AttributeError, ImportError, JaxstockError) as error:
        raise _not_found(code, str(error)) from error


def _not_found(code: OwnCode, reason: str) -> JaxstockError:
    return JaxstockError(
        f"This run needs your own {code.title} from {code.source}, but {reason}. Put it back "
        "there, or hand it over in Python: jaxstock.load(folder, own=[MyModel(), my_feature])."
    )


def _dotted(model: Mapping[str, Any]) -> dict[str, Any]:
    return {f"model.{name}": value for name, value in model["options"].items()}


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _values(value: Any) -> list[Any]:
    items = value.values() if isinstance(value, Mapping) else value
    nested = isinstance(value, Mapping | list)
    return [leaf for item in items for leaf in _values(item)] if nested else [value]
