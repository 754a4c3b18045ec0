"""Flags from dataclasses: every field is `--section.field`, with its help from the docstring."""

import argparse
import functools
import inspect
import re
import typing
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar

from jaxstock.config import Config
from jaxstock.config.fields import hint_of, leaves, options, override
from jaxstock.errors import JaxstockError, unknown

T = TypeVar("T")

_METAVARS = {
    "data.path": "PATH",
    **dict.fromkeys(("data.groups", "data.extra"), "FILE"),
    **dict.fromkeys(("data.tickers", "data.symbols"), "SYMBOL"),
    **dict.fromkeys(("data.name", "data.features", "train.loss", "baselines"), "NAME"),
    **dict.fromkeys(("data.columns", "scores.columns", "data.feature_scaling"), "NAME=VALUE"),
    **dict.fromkeys(("split.train", "split.valid", "split.test", "split.end"), "DATE"),
    "data.universe": "NAME_OR_FILE",
    "backtest.benchmark": "SYMBOL_OR_FILE",
}


def parse(
    parser: argparse.ArgumentParser, argv: list[str], base: T, prefix: str = ""
) -> tuple[argparse.Namespace, T]:
    """Parse the parser's own arguments, and a flag for every field of `base`."""
    apply = add_flags(parser, base, prefix)
    arguments = parse_own(parser, argv)
    return arguments, apply(arguments)


def add_flags(
    parser: argparse.ArgumentParser, base: T, prefix: str = ""
) -> Callable[[argparse.Namespace], T]:
    """Add a flag for every field of `base`. The result gives `base` with those that were passed."""
    prefix = f"{prefix}." if prefix else ""
    taken = _flags(parser)
    groups: dict[str, Any] = {}
    added = []
    for key, holder, name in leaves(base, prefix):
        if _spell(key) not in taken:
            section = key.rpartition(".")[0] or "run"
            if section not in groups:
                about = "" if holder is base and not prefix else _about(type(holder))
                groups[section] = parser.add_argument_group(section, about or None)
            groups[section].add_argument(_spell(key), dest=key, **_argument(key, holder, name))
            added.append(key)
    # Help shows the sections that few people need last.
    parser._action_groups.sort(key=lambda group: group.title in ("forecast", "hosts"))

    def apply(arguments: argparse.Namespace) -> T:
        given = {key: value for key, value in vars(arguments).items() if key in added}
        changes = {key.removeprefix(prefix): _split(value) for key, value in given.items()}
        return override(base, changes, prefix)

    return apply


def add_trust(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trust",
        action="store_true",
        help="Allow a run that someone else made to import the Python code that it names, which "
        "runs that code.",
    )


def given(arguments: argparse.Namespace, section: Any, prefix: str) -> dict[str, Any]:
    """The fields of a parsed section whose flags were passed."""
    return {k: v for k, v in options(section).items() if f"{prefix}.{k}" in vars(arguments)}


def parse_own(parser: argparse.ArgumentParser, argv: list[str]) -> argparse.Namespace:
    """Parse arguments; a mistake raises our own error, with the nearest flag suggested."""
    parser.allow_abbrev = False
    parser.error = _refuse  # type: ignore[method-assign]
    argv = [_respell(word) for word in argv]
    for word in argv:
        if word.startswith("--") and word != "--" and word.partition("=")[0] not in _flags(parser):
            raise unknown("flag", word.partition("=")[0], _flags(parser))
    try:
        return parser.parse_args(argv)
    except JaxstockError as error:
        if str(error).startswith("Unrecognized") and "--data.path" in _flags(parser):
            raise JaxstockError(f"{error} Prices are given as --data.path PATH.") from None
        raise


def parse_config(
    parser: argparse.ArgumentParser, argv: list[str], base: Config | None = None
) -> tuple[argparse.Namespace, Config]:
    """Parse `--config`, `--model`, and a flag for every field of the config and of its model."""
    from jaxstock.pipeline.settings import configure, resolve

    parser.add_argument(
        "--config",
        metavar="NAME",
        help="A Python file of settings, or a name from `jaxstock list`. Flags override it.",
    )
    parser.add_argument(
        "--model",
        metavar="NAME",
        help="A model from `jaxstock list`; by default hermes. Give it together with --help to see "
        "that model's own options and defaults.",
    )
    name, model = peek(argv, "--config"), peek(argv, "--model")
    helping = bool({"-h", "--help"} & set(argv))
    # Knowing a network's options means importing jax, which plain --help should not wait for.
    if name or model or base or not helping:
        base = configure(model=model, config=name or base)
        base = resolve(base).stored if helping else base
    return parse(parser, argv, base or Config())


def peek(argv: list[str], flag: str) -> str | None:
    """One flag's value, ahead of the full parse."""
    scout = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    scout.error = _refuse  # type: ignore[method-assign]
    scout.add_argument(flag, dest="value")
    value: str | None = scout.parse_known_args(argv)[0].value
    return value


def _refuse(message: str) -> NoReturn:
    raise JaxstockError(f"{message[0].upper()}{message[1:]}. See --help.")


def _flags(parser: argparse.ArgumentParser) -> list[str]:
    return [flag for action in parser._actions for flag in action.option_strings]


def _spell(key: str) -> str:
    return "--" + key.replace("_", "-")


def _respell(word: str) -> str:
    """Take underscores in a flag's name too, as the config's fields have them."""
    flag, equals, value = word.partition("=")
    return flag.replace("_", "-") + equals + value if word.startswith("--") else word


def _split(value: Any) -> Any:
    """A list may also be written with commas, as in `--data.features ohlcv,sentiment`."""
    # The commas in an estimator's call, as in `--baselines "SVR(C=2, epsilon=1)"`, are its own.
    if isinstance(value, list) and len(value) == 1 and not re.fullmatch(r"[\w.]+\(.*\)", value[0]):
        pairs = "=" in value[0]
        return re.split(r",(?=[^,=]+=)" if pairs else ",", value[0])
    return value


def _argument(key: str, holder: Any, name: str) -> dict[str, Any]:
    hint, value = hint_of(holder, name), getattr(holder, name)
    origin = typing.get_origin(hint)

    def as_flag(match: re.Match[str]) -> str:
        return (
            _spell(key.removesuffix(name) + match[1]) if match[1] in options(holder) else match[0]
        )

    kind: type = type(holder)
    text = re.sub(r"`(\w+)`", as_flag, _documented(kind).get(name, ""))
    default = f" (default: {typed(value)})" * bool(typed(value))
    argument = {
        "default": argparse.SUPPRESS,
        "help": (text + default).replace("%", "%%"),
        "metavar": {int: "N", float: "X", bool: "BOOL"}.get(hint) or _METAVARS.get(key, "VALUE"),
    }
    if origin is typing.Literal:
        return argument | {"metavar": "|".join(map(str, typing.get_args(hint)))}
    if origin in (tuple, Mapping):
        return argument | {"nargs": "+"}
    return argument | ({"nargs": "?", "const": "true"} if hint is bool else {})


def typed(value: Any) -> str:
    """A field's value as it would be typed after its flag; empty if it cannot be."""
    values = value if isinstance(value, tuple) else (value,)
    if not all(isinstance(one, int | float | str) for one in values):
        return ""
    return " ".join(str(one).lower() if isinstance(one, bool) else str(one) for one in values)


def _about(kind: type) -> str:
    """A class's docstring, up to its `Attributes`."""
    return inspect.cleandoc(kind.__doc__ or "").partition("Attributes:")[0].strip()


@functools.cache
def _documented(kind: type) -> dict[str, str]:
    """What the `Attributes` of a class's docstring, and of its bases', say about each field."""
    text = "\n".join(inspect.cleandoc(base.__doc__ or "") for base in reversed(kind.__mro__))
    entries = re.findall(r"^    (\w+): (.+(?:\n        .+)*)", text, re.MULTILINE)
    return {name: " ".join(words.split()) for name, words in entries}
