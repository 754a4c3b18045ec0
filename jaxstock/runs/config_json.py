"""A config as JSON, and back.

A user's own model or feature function is stored as the place where it is defined, never as code.
Opening a run imports none of it; only `own_code.restore` does, when the run is asked to score.
A scikit-learn estimator is stored as the call that makes it, which is `Untrusted` until then.
"""

import dataclasses
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxstock.config import Config
from jaxstock.config.fields import options, override
from jaxstock.config.loading import MODULE_PREFIX
from jaxstock.models.ensemble import Ensemble
from jaxstock.models.registry import model_class, registered_name
from jaxstock.models.scikit.expression import Untrusted, is_expression
from jaxstock.models.scikit.wrapper import Wrapper
from jaxstock.pipeline.settings import configure

NOT_STORED = "<not stored>"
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
    rest = {name: plain(value) for name, value in options(config).items() if name not in _APART}
    return {"model": _encode_model(config.model)} | rest


def decode(stored: Mapping[str, Any]) -> Config:
    fields = {name: value for name, value in stored.items() if name != "model"}
    features = [OwnCode(**f) if isinstance(f, dict) else f for f in stored["data"]["features"]]
    config = override(Config(), fields | {"data": {**stored["data"], "features": features}})
    baselines = tuple(Untrusted(name) if is_expression(name) else name for name in config.baselines)
    return dataclasses.replace(config, model=_decode_model(stored["model"]), baselines=baselines)


def _decode_model(stored: Mapping[str, Any]) -> Any:
    if "source" in stored:
        return OwnCode(**stored)
    if stored["name"] == "ensemble":
        members = tuple(map(_decode_model, stored["options"]["members"]))
        return Ensemble(**stored["options"] | {"members": members})
    kind = model_class(stored["name"])
    fields = getattr(kind, "before", {}) | stored["options"]
    if issubclass(kind, Wrapper):
        fields["estimator"] = Untrusted(fields["estimator"])
    return configure(stored["name"], **{f"model.{key}": v for key, v in fields.items()}).model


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
        key: plain(value, code=False)
        for key, value in options(model).items()
        if not (callable(value) and value is defaults[key])
    }
    return ({"name": name} if name else _place(kind)) | {"options": stored}


def plain(value: Any, code: bool = True) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, tuple | list):
        return [plain(item, code) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item, code) for key, item in value.items()}
    if not code:
        return NOT_STORED
    if isinstance(value, OwnCode):
        return {"source": value.source, "title": value.title}
    if callable(value):
        return _place(value)
    return plain(options(value)) if dataclasses.is_dataclass(value) else str(value)


def _place(thing: Any) -> dict[str, str]:
    module = getattr(thing, "__module__", None) or "__main__"
    source = sys.modules[module].__file__ if module.startswith(MODULE_PREFIX) else module
    return {"source": str(source), "title": title_of(thing)}


def title_of(thing: Any) -> str:
    if isinstance(thing, OwnCode):
        return thing.title
    return str(getattr(thing, "__qualname__", type(thing).__qualname__))
