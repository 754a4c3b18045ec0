"""Reading and replacing the fields of nested dataclasses by dotted name."""

import dataclasses
import datetime
import numbers
import os
import types
import typing
from collections.abc import Iterator, Mapping
from typing import Any, Literal, TypeVar

from jaxstock.errors import JaxstockError, listing, unknown

T = TypeVar("T")

# Flax adds these two to every module.
_NOT_OPTIONS = ("parent", "name")


class Default(float):
    """A number that the user did not give, and that a data set's own may therefore replace."""


def options(section: Any) -> dict[str, Any]:
    """A dataclass's own fields and their values."""
    hidden = _NOT_OPTIONS if hasattr(section, "apply") else ()
    fields = dataclasses.fields(section) if dataclasses.is_dataclass(section) else ()
    return {f.name: getattr(section, f.name) for f in fields if f.init and f.name not in hidden}


def leaves(section: Any, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Every field at any depth: its dotted name, the dataclass that holds it, and its own name."""
    for name, value in options(section).items():
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, section, name


def hint_of(section: Any, name: str) -> Any:
    """A field's type, without the None that it may also be."""
    hint = next(f.type for f in dataclasses.fields(section) if f.name == name)
    if isinstance(hint, str):
        value = getattr(section, name)
        return type(value) if isinstance(value, bool | int | float | str) else Any
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        kinds = [kind for kind in typing.get_args(hint) if kind is not type(None)]
        return kinds[0] if len(kinds) == 1 else Any
    return hint


def override(section: T, changes: Mapping[str, Any], prefix: str = "") -> T:
    """A copy with these dotted fields replaced. A mapping sets the fields of a nested section."""
    current = options(section)
    direct: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for key, value in changes.items():
        name, _, rest = key.partition(".")
        if name not in current or (rest and not dataclasses.is_dataclass(current[name])):
            raise unknown("setting", prefix + key, (key for key, *_ in leaves(section, prefix)))
        if rest or (isinstance(value, Mapping) and dataclasses.is_dataclass(current[name])):
            nested.setdefault(name, {}).update({rest: value} if rest else value)
        else:
            direct[name] = _convert(value, hint_of(section, name), prefix + name)
    for name, inner in nested.items():
        direct[name] = override(direct.get(name, current[name]), inner, f"{prefix}{name}.")
    return dataclasses.replace(section, **direct)  # type: ignore[type-var]


def fill(section: T, defaults: Mapping[str, Any]) -> T:
    """A copy in which the fields that are None take these dotted defaults."""
    given = {key for key, holder, name in leaves(section) if getattr(holder, name) is not None}
    return override(section, {key: value for key, value in defaults.items() if key not in given})


def checked(section: T) -> T:
    """A copy with every value converted to its field's type, which a config file does not do."""
    return override(section, {key: getattr(holder, name) for key, holder, name in leaves(section)})


def _convert(value: Any, hint: Any, flag: str) -> Any:
    """A value from Python, JSON or the command line, as the field's type."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if value is None or isinstance(value, Default):
        return value
    if origin is Literal and value not in arguments:
        raise unknown(f"--{flag}", str(value), map(str, arguments))
    if origin is tuple:
        items = tuple(value) if isinstance(value, list | tuple) else (value,)
        kinds = arguments[:1] * len(items) if ... in arguments else arguments
        if len(kinds) != len(items):
            raise JaxstockError(f"--{flag} takes {len(kinds)} values, not: {listing(items)}.")
        return tuple(_convert(item, kind, flag) for item, kind in zip(items, kinds, strict=True))
    if origin is Mapping and isinstance(value, list):
        if not all("=" in pair for pair in value):
            raise JaxstockError(f"--{flag} takes pairs such as date=Datum, not: {listing(value)}.")
        return dict(pair.split("=", 1) for pair in value)
    return _scalar(value, hint, flag) if hint in (bool, int, float, str) else value


def _scalar(value: Any, kind: type, flag: str) -> Any:
    if kind is str:
        return str(value) if isinstance(value, os.PathLike | datetime.date) else value
    try:
        if kind is bool:
            return {"true": True, "1": True, "false": False, "0": False}[str(value).lower()]
        if kind is int and not isinstance(value, str | numbers.Integral):
            raise ValueError
        number = kind(value)
    except (KeyError, OverflowError, TypeError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise JaxstockError(f"--{flag} takes {wanted}, not {value!r}.") from None
    # Counts are held in 32 bits on the devices. NaN fails this comparison too.
    if not abs(number) < (2**31 if kind is int else 1e30):
        raise JaxstockError(f"--{flag} takes a finite number of ordinary size, not {value!r}.")
    return number
