"""The names that users are promised. `python -m tests.test_public_api` pins new ones."""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import pkgutil
from pathlib import Path
from unittest import mock

import jaxstock
from jaxstock import kernels
from jaxstock.cli import flags
from jaxstock.cli.main import COMMANDS
from jaxstock.config.fields import options
from jaxstock.config.loading import shipped_configs
from jaxstock.data import features
from jaxstock.data.datasets import DATASETS
from jaxstock.models.registry import MODELS, model_class
from tests.markets import market

PINNED = Path(__file__).with_name("public_api.txt")
# What a user's own estimator is given, what a config that `tune` wrote imports, and the kernels.
ELSEWHERE = (
    *(f"jaxstock.data.samples:{name}" for name in ("Inputs", "Labels", "Samples")),
    "jaxstock.config.loading:import_file",
    *(f"jaxstock.kernels:{name}" for name in kernels.__all__),
)
# Users get these, and never make them.
RESULTS = ("Run", "Evaluation", "Comparison", "Audit", "Tuning", "Inputs", "Labels", "Samples")
INTERNAL = {"folds", "recent", "sections", "scored", "header", "groups_fingerprint"}
INTERNAL |= {"backtests", "in_universe", "only", "trust"}
# What the readers note on a Panel for their own use.
NOTED = ("aliases", "unconfirmed", "utc_offsets")


def arguments(title, function):
    """A position is part of the promise, as is being optional."""
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {place}" * (p.kind is p.POSITIONAL_OR_KEYWORD)
        bare, optional = p.replace(annotation=p.empty, default=p.empty), p.default is not p.empty
        if p.name not in ("self", *NOTED):
            yield f"{title}({bare}{'=' * optional}){where}"


def members(title, thing):
    yield title
    if not isinstance(thing, type):
        yield from arguments(title, thing)
    elif not issubclass(thing, Exception):
        made = thing.__name__ not in RESULTS
        yield from arguments(title, thing) if made else ()
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        names = {name for name in dir(thing) if not name.startswith("_")} - {f.name for f in fields}
        for name in (names | {f.name for f in fields if not made}) - INTERNAL:
            yield f"{title}.{name}"
            if inspect.isroutine(method := getattr(thing, name, None)) and callable(method):
                yield from arguments(f"{title}.{name}", method)


def flags_of(command):
    found = []

    def record(parser, argv):
        found.extend(flags._flags(parser))
        raise argparse.ArgumentError(None, "enough")

    with mock.patch.object(flags, "parse_own", record), contextlib.suppress(argparse.ArgumentError):
        importlib.import_module(f"jaxstock.cli.{command}").main(["--help"])
    return found


def surface():
    for name in jaxstock.__all__:
        yield from members(f"jaxstock.{name}", getattr(jaxstock, name))
    for place in ELSEWHERE:
        yield from members(place.replace(":", "."), pkgutil.resolve_name(place))
    for name, entry in MODELS.items():
        title = f"jaxstock.models.{entry.target.replace(':', '.')}"
        yield from (f"model {name} is {title}", *(f"model {name} does {t}" for t in entry.tasks))
        for place, option in enumerate(options(model_class(name)())):
            yield f"model {name} option {option} at {place}"
    yield from (f"command {command} {flag}" for command in COMMANDS for flag in flags_of(command))
    yield from (f"config {name}" for name in shipped_configs())
    yield from (f"data set {name}" for name in DATASETS)
    for title in features.SETS:
        yield from (f"feature {title} {name}" for name in features.compute(market(), [title]))


def test_nothing_that_was_promised_is_gone_and_nothing_new_is_unpinned():
    pinned, found = set(PINNED.read_text("utf-8").splitlines()), set(surface())
    assert not pinned - found, "Users' programs rely on these."
    assert not found - pinned, "Run python -m tests.test_public_api, if these are meant for users."


def test_the_api_page_names_everything_in_the_package():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
    assert not [name for name in jaxstock.__all__ if f"`{name}" not in page]


if __name__ == "__main__":
    lines = {*PINNED.read_text("utf-8").splitlines(), *surface()}
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
