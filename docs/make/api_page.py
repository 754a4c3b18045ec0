"""docs/api.md, from the docstrings of the public names."""

import dataclasses
import inspect
import pkgutil
import re
from collections.abc import Set
from typing import Any

import jaxstock
from docs.make.docstrings import call, code, entries, joined, one_line, prose, table
from jaxstock import kernels
from jaxstock.models.registry import MODELS

INTRODUCTION = """\
# The Python API

<!-- `python -m docs.make` writes this page from the docstrings. Edit those, not this file. -->

Everything on this page is public: a program that uses it keeps working in every later release. The
same holds for the commands and their flags, [the settings and the models' options](settings.md),
the names of features, metrics, data sets and configs, and
[run folders](architecture.md#the-run-folder). Anything else may change, and so may the models'
default settings.

```python
import jaxstock

prices = jaxstock.simulate(stocks=24, bars=200)  # made up; read_prices gives your own
run = jaxstock.fit(prices, "ridge", data={"horizon": 5}, out="runs/first")
run.table()[["ic", "ic_se"]]
jaxstock.load("runs/first").predict(prices)
```
"""
# Each section's names. Those without a module are imported from `jaxstock` itself.
SECTIONS = {
    "Prices": ("read_prices", "load_dataset", "simulate", "simulate_futures", "Panel"),
    "Training and trading": ("fit", "load", "Run", "orders", "update", "load_config"),
    "Judging and tuning": (
        *("evaluate", "Evaluation", "compare", "Comparison"),
        *("audit", "Audit", "tune", "Tuning", "JaxstockError"),
    ),
    "Parts of the papers": (
        "TeMoPClassifier",
        "parameter_importance",
        "forgetting_penalty",
        "infonce",
    ),
    "Your own models": ("SklearnModel",),
    "What your own estimator is given": tuple(
        f"jaxstock.data.samples.{name}" for name in ("Samples", "Inputs", "Labels")
    ),
}


def page(pinned: Set[str]) -> str:
    """`pinned` are the lines of tests/public_api.txt, which say which members are public."""
    configs = [name for name in jaxstock.__all__ if name.endswith("Config")]
    models = {entry.target.rpartition(":")[2] for entry in MODELS.values()}
    placed = {*configs, *models, *(name for names in SECTIONS.values() for name in names)}
    others = tuple(name for name in jaxstock.__all__ if name not in placed)
    sections = {k: names for k, names in (SECTIONS | {"Other names": others}).items() if names}
    contents = (
        f"- {title}: " + ", ".join(f"[`{_short(n)}`](#{_anchor(n)})" for n in names)
        for title, names in sections.items()
    )
    parts = [
        joined(f"## {title}", *(_entry(name, pinned) for name in names))
        for title, names in sections.items()
    ]
    last = "- [Configs](#configs), [models](#models) and [kernels](#kernels)"
    index = "\n".join([*contents, last])
    return joined(INTRODUCTION, index, *parts, _configs(configs), _models(), _kernels()) + "\n"


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _anchor(name: str) -> str:
    return _path(name).replace(".", "").lower() + "-class" * _is_twice(name)


def _is_twice(name: str) -> bool:
    """Whether a function has this class's name in lower case, as `audit` has `Audit`'s."""
    return name != name.lower() and name.lower() in jaxstock.__all__


def _path(name: str) -> str:
    return name if "." in name else f"jaxstock.{name}"


def _entry(name: str, pinned: Set[str]) -> str:
    path = _path(name)
    thing, heading = pkgutil.resolve_name(path), f"### `{path}`" + " (class)" * _is_twice(name)
    if not isinstance(thing, type):
        return joined(heading, _function(_short(name), thing))
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    about, methods = entries(thing), []
    named = re.compile(rf"{re.escape(path)}[.(](\w+)")
    public = {match[1] for line in pinned if (match := named.match(line))}
    rows = {field.name: about.get(field.name, "") for field in fields if field.name in public}
    for member in (member for member in vars(thing) if member in public and member not in rows):
        found = getattr(thing, member)
        if not (inspect.isfunction(found) or inspect.ismethod(found)):
            rows[member] = about.get(member) or one_line(prose(found))
        elif entries(found):
            methods.append(joined(f"#### `{_short(name)}.{member}`", _function(member, found)))
        else:
            rows[call(member, found)] = one_line(prose(found))
    return joined(heading, prose(thing), table(("member", "meaning"), rows), *methods)


def _function(name: str, function: Any) -> str:
    arguments = table(("argument", "meaning"), entries(function))
    about, _, returns = prose(function).partition("**Returns:**")
    return joined(
        code(call(name, function)), about, arguments, returns and f"**Returns:**{returns}"
    )


def _configs(names: list[str]) -> str:
    rows = {name: prose(getattr(jaxstock, name)).partition("\n")[0] for name in names}
    return joined(
        "## Configs",
        "Import these from `jaxstock`, and pass all their fields by keyword. "
        "[Settings](settings.md) describes each field.",
        table(("class", "holds"), rows),
    )


def _models() -> str:
    rows = {
        f"jaxstock.models.{entry.target.replace(':', '.')}": (f"`{name}`", ", ".join(entry.tasks))
        for name, entry in MODELS.items()
    }
    exported = (f"`{_short(path)}`" for path in rows if _short(path) in jaxstock.__all__)
    return joined(
        "## Models",
        "Pass a model to `fit` by name, or as an object with [its options](settings.md#models). "
        "A network is also\n[a plain Flax module](kernels.md#a-model-in-your-own-loop), but its "
        "layers and other methods are not public.\n"
        f"These can also be imported from `jaxstock` itself: {', '.join(exported)}.",
        table(("class", "name", "tasks"), rows),
    )


def _kernels() -> str:
    functions = {name: getattr(kernels, name) for name in kernels.__all__}
    rows = {call(k, f): one_line(prose(f).partition("\n\n")[0]) for k, f in functions.items()}
    return joined(
        "## Kernels",
        "The functions of `jaxstock.kernels` are public, and its modules are not. "
        "[Kernels](kernels.md) shows how to use\nthem, and `help()` gives each one's formula.",
        table(("function", "computes"), rows),
    )
