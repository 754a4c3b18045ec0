"""The one exception for a user's mistake, and the messages that several modules share."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class JaxstockError(ValueError):
    """Something the user can put right. The message says what is wrong, where, and what to do."""


def unknown(kind: str, name: str, known: Iterable[str]) -> JaxstockError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    if len(choices) <= 20 or not nearest:
        hint += f" Choose from: {listing(choices, most=30)}."
    return JaxstockError(f"Unknown {kind} {name!r}.{hint}")


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and a count of the rest."""
    items = [str(name) for name in names]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def import_extra(name: str) -> ModuleType:
    """Import an optional library, by the name that pip knows it by."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise JaxstockError(
            f"This needs {name}, which is not installed. Run: python -m pip install {name}"
        ) from error


def require(condition: bool, flag: str, rule: str) -> None:
    """Refuse a field's value, naming its flag and the rule that it breaks."""
    if not condition:
        raise JaxstockError(f"--{flag} must be {rule}.")


def require_positive(section: object, prefix: str, *names: str) -> None:
    """Refuse any of these fields that is set and not above zero."""
    for name in names:
        value = getattr(section, name)
        require(value is None or value > 0, f"{prefix}.{name}", f"above 0, not {value}")
