"""An unfitted estimator as the call that makes it, such as `SVC(C=0.5)`, and back.

A config holds this text, so it can be stored, compared, and typed as a flag. The estimators and
splitters of scikit-learn go by their bare names, and anything else by its dotted one. What a config
file defines is written as `file("/path/config.py").Name`.
"""

import ast
import functools
import importlib
import inspect
import math
import pkgutil
import sys
from pathlib import Path
from typing import Any

import numpy as np

from jaxstock.config.loading import MODULE_PREFIX, import_file
from jaxstock.errors import JaxstockError, import_extra, unknown


class Untrusted(str):
    """An expression that came from a run folder, and for which no one has vouched yet."""


def is_expression(thing: object) -> bool:
    """Whether a model's name is an estimator's call, and not one from `jaxstock list`."""
    return isinstance(thing, str) and "(" in thing


def is_sklearn(thing: Any) -> bool:
    """Whether an object has scikit-learn's interface. Our own `predict` takes three arguments."""
    if isinstance(thing, type) or not (hasattr(thing, "get_params") and hasattr(thing, "fit")):
        return False
    try:
        inspect.signature(getattr(thing, "predict", lambda table: None)).bind(None)
    except TypeError:
        return False
    return True


def parse(text: str) -> ast.expr:
    """This imports and runs nothing."""
    try:
        if isinstance(call := ast.parse(text.strip(), mode="eval").body, ast.Call):
            return call
    except (SyntaxError, ValueError):
        pass
    raise JaxstockError(
        f'{text!r} is no scikit-learn estimator. Write it as a call, such as "Ridge(alpha=10)".'
    )


def build(text: str) -> Any:
    """The estimator. Any `random_state` that it leaves open is 0, so that a run repeats."""
    if isinstance(text, Untrusted):
        raise JaxstockError(
            f"This run needs to make {text}, which may run any code. There is no record that you "
            "made the run. If you have read that and trust it, pass --trust, or in Python "
            "jaxstock.load(folder, trust=True)."
        )
    import_extra("skops")
    try:
        estimator = _value(parse(text))
    except JaxstockError:
        raise
    except Exception as error:
        raise JaxstockError(f"Cannot make {text}: {type(error).__name__}: {error}") from error
    if not (is_sklearn(estimator) and hasattr(estimator, "predict")):
        raise JaxstockError(
            f"{text} has no predict(X). Give a classifier, a regressor, or a pipeline that "
            "ends in one."
        )
    unset = [name for name, value in estimator.get_params().items() if value is None]
    seeds = {name: 0 for name in unset if name.rpartition("__")[2] == "random_state"}
    estimator.set_params(**seeds)
    return estimator


def describe(value: Any) -> str:
    """The expression of an estimator, or of one of its parameters. Defaults are left out."""
    value = value.item() if isinstance(value, np.generic) else value
    match value:
        case float() if not math.isfinite(value):
            return f"float('{value}')"
        case None | bool() | int() | float() | str() | range() | slice():
            return repr(value)
        case list():
            return f"[{', '.join(map(describe, value))}]"
        case tuple():
            return f"({', '.join(map(describe, value))}{',' * (len(value) == 1)})"
        case dict():
            return f"{{{', '.join(f'{describe(k)}: {describe(v)}' for k, v in value.items())}}}"
        case functools.partial():
            return _call("functools.partial", value.func, *value.args, **value.keywords)
    if hasattr(value, "tolist"):
        return _call("numpy.array", value.tolist())
    if isinstance(value, type) or hasattr(value, "__name__"):
        return _name(value)
    if type(value).__module__.startswith("scipy.stats") and hasattr(value, "dist"):
        return _call(f"scipy.stats.{value.dist.name}", *value.args, **value.kwds)
    # scikit-learn keeps this choice apart from the parameters.
    output = getattr(value, "_sklearn_output_config", None)
    call = _call(_name(type(value)), **_changed(value))
    return f"{call}.{_call('set_output', **output)}" if output else call


def _call(title: str, /, *arguments: Any, **named: Any) -> str:
    parts = [*map(describe, arguments), *(f"{k}={describe(v)}" for k, v in named.items())]
    return f"{title}({', '.join(parts)})"


def _changed(thing: Any) -> dict[str, Any]:
    """The arguments that it was made with. A splitter has no `get_params`, but keeps them too."""
    if not (hasattr(thing, "get_params") or hasattr(thing, "get_n_splits")):
        raise JaxstockError(
            f"A {type(thing).__name__} cannot be stored as a parameter of an estimator. Use "
            "numbers, text, lists, estimators, splitters and named functions; for a random_state, "
            "a whole number."
        )
    declared = inspect.signature(type(thing)).parameters
    if hasattr(thing, "get_params"):
        given = thing.get_params(deep=False)
    else:
        # A splitter that repeats keeps some of its arguments in `cvargs`.
        kept = vars(thing) | getattr(thing, "cvargs", {})
        given = {name: kept[name] for name in declared if name in kept}

    def is_default(name: str) -> bool:
        value, default = (
            given[name],
            getattr(declared.get(name), "default", inspect.Parameter.empty),
        )
        return value is default or (type(value) is type(default) and repr(value) == repr(default))

    return {name: value for name, value in given.items() if not is_default(name)}


def _name(code: Any) -> str:
    title = getattr(code, "__qualname__", code.__name__)
    # NumPy's and SciPy's compiled functions may not say where they are from.
    homes = [own] if (own := getattr(code, "__module__", None)) else ["numpy", "scipy.special"]
    for home in homes:
        module = sys.modules.get(home)
        if functools.reduce(lambda a, b: getattr(a, b, None), title.split("."), module) is code:
            break
    else:
        raise JaxstockError(
            f"The estimator uses {title}, which has no name to be found by later. Define it with "
            "def or class at the top level of your config file or module."
        )
    if home.startswith(MODULE_PREFIX):
        return f"file({sys.modules[home].__file__!r}).{title}"
    if home.startswith("sklearn.") and _bare_names().get(title) is code:
        return title
    # Private modules move between releases.
    public = home.partition("._")[0]
    return f"{public if getattr(sys.modules.get(public), title, None) is code else home}.{title}"


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Call():
            named = {str(word.arg): _value(word.value) for word in node.keywords}
            return _value(node.func)(*map(_value, node.args), **named)
        case ast.Name():
            names = _bare_names() | {"file": _file, "float": float, "range": range, "slice": slice}
            if node.id not in names:
                raise unknown("scikit-learn estimator", node.id, names)
            return names[node.id]
        case ast.Attribute() if "(" in ast.unparse(node):
            return getattr(_value(node.value), node.attr)
        case ast.Attribute():
            return pkgutil.resolve_name(ast.unparse(node))
        case ast.List():
            return list(map(_value, node.elts))
        case ast.Tuple():
            return tuple(map(_value, node.elts))
        case ast.Dict():
            return {k and _value(k): _value(v) for k, v in zip(node.keys, node.values, strict=True)}
    return ast.literal_eval(node)


def _file(path: str) -> Any:
    """A config file's module. It is run only once, or its classes would exist twice."""
    for name, module in list(sys.modules.items()):
        if name.startswith(MODULE_PREFIX) and module.__file__ == path:
            return module
    if not Path(path).is_file():
        raise JaxstockError(f"The estimator needs code from {path}. Put that file back.")
    return import_file(Path(path))


@functools.cache
def _bare_names() -> dict[str, Any]:
    names = dict(importlib.import_module("sklearn.utils").all_estimators())
    for package in ("pipeline", "compose", "model_selection"):
        module = importlib.import_module(f"sklearn.{package}")
        names |= {name: x for name, x in vars(module).items() if name in module.__all__}
    return names
