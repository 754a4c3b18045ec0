"""Finding a user's own model and features again, and telling whether they are still the same."""

import ast
import dataclasses
import hashlib
import importlib
import inspect
import linecache
import math
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from pathlib import Path
from typing import Any

import numpy as np

from jaxstock.config import Config
from jaxstock.config.fields import override
from jaxstock.config.loading import import_file
from jaxstock.data.features import compute
from jaxstock.data.panel import Panel
from jaxstock.errors import JaxstockError
from jaxstock.models.ensemble import Ensemble
from jaxstock.models.registry import registered_name
from jaxstock.models.scikit.expression import Untrusted
from jaxstock.models.scikit.wrapper import Wrapper
from jaxstock.pipeline.settings import is_model, models_of
from jaxstock.runs.config_json import NOT_STORED, OwnCode, plain, title_of
from jaxstock.runs.trust import Trust

# A few sums of what a feature function gives on a run's own bars. None if it gives nothing.
Probe = list[float] | None


def uses_own_code(config: Config) -> bool:
    return bool(_own_features(config) or _own_models(config))


def sources(config: Config) -> list[str]:
    """What `restore` would import, and the estimators that it would vouch for."""
    parts = (*_own_features(config), *_own_models(config))
    calls = [*(m.estimator for m in models_of(config) if isinstance(m, Wrapper)), *config.baselines]
    modules = [part.source for part in parts if isinstance(part, OwnCode)]
    return modules + [call for call in calls if isinstance(call, Untrusted)]


def signature(config: Config, panel: Panel) -> dict[str, Any]:
    """What a run keeps of the user's code, to know it again.

    A feature is known by its values, which also follow its closure, its helpers and the files that
    it reads. A model is known by its classes' source.
    """
    return {
        "features": [probe(function, panel) for function in _own_features(config)],
        "models": [_source_digest(type(model)) for model in _own_models(config)],
    }


def probe(function: Callable[..., Any], panel: Panel) -> Probe:
    try:
        made = compute(panel, [function])
    except Exception:  # A function that is tried in another's place may fail in any way.
        return None
    weights = np.cos(np.arange(math.prod(panel.shape)))
    sums = []
    for values in made.values():
        known = np.nan_to_num(values).astype(float).ravel()
        size = float(np.linalg.norm(known))
        sums += [size, float(known @ weights) + size, float(np.isnan(values).sum())]
    return sums


def changes(stored: Mapping[str, Any], config: Config, now: Mapping[str, Any]) -> list[str]:
    """What differs between two signatures. A run of format 1 stored none."""
    features = zip(_own_features(config), stored.get("features", ()), now["features"], strict=False)
    models = zip(_own_models(config), stored.get("models", ()), now["models"], strict=False)
    return [
        f"the feature {title_of(function)} gives other values than it did in training"
        for function, before, after in features
        if before and not _same(before, after)
    ] + [
        f"the code of {title_of(model)} has been edited"
        for model, before, after in models
        if before and after and before != after
    ]


def restore(
    config: Config,
    trust: Trust | None,
    own: Sequence[Any] = (),
    stored: Mapping[str, Any] | None = None,
    panel: Panel | None = None,
) -> Config:
    """The config with the user's code in place: from `own`, or else imported, if it is trusted.

    `stored` is the run's signature on `panel`, which tells functions of one name apart.
    """

    @cache
    def module_of(source: str) -> Any:
        if not (trust and trust.allows(source)):
            raise _Untrusted(
                f"This run needs code from {source}, and importing that would run it. There is no "
                "record that you made the run. If you have read the code and trust it, pass "
                "--trust, or in Python jaxstock.load(folder, trust=True)."
            )
        print(f"Importing {source!r}, which has the run's own code.", file=sys.stderr)
        is_file = source.endswith(".py")
        return import_file(Path(source)) if is_file else importlib.import_module(source)

    wanted = _own_features(config)
    probes = (stored or {}).get("features") or [None] * len(wanted)
    found = iter(
        _feature(place, wanted, probes[place], own, module_of, panel)
        for place in range(len(wanted))
    )
    features = [
        item if isinstance(item, str) else next(found) for item in config.data.features or ()
    ]
    config = dataclasses.replace(config, model=_model(config.model, own, module_of))
    if trust and trust.granted:
        baselines = tuple(map(str, config.baselines))
        config = dataclasses.replace(config, model=_vouched(config.model), baselines=baselines)
    return override(config, {"data.features": features})


def _vouched(model: Any) -> Any:
    if isinstance(model, Ensemble):
        return dataclasses.replace(model, members=tuple(map(_vouched, model.members)))
    wraps = isinstance(model, Wrapper)
    return dataclasses.replace(model, estimator=str(model.estimator)) if wraps else model


class _Untrusted(JaxstockError):
    pass


def _feature(
    place: int,
    wanted: Sequence[Any],
    expected: Probe,
    own: Sequence[Any],
    module_of: Callable[[str], Any],
    panel: Panel | None,
) -> Any:
    code = wanted[place]
    if not isinstance(code, OwnCode):
        return code
    given = _named(code, own)
    if not given and "<" in code.title:
        given = _named(code, _features_in_file(code, module_of))
    if not given:
        return _imported(code, module_of)
    namesakes = [i for i, other in enumerate(wanted) if _named(code, [other])]
    if len(namesakes) == 1 == len(given):
        return given[0]
    if expected and panel is not None:
        for function in given:
            if _same(expected, probe(function, panel)):
                return function
        raise _not_found(code, "no function of that name gives the values that training saw")
    if len(given) != len(namesakes):
        raise _not_found(code, f"it has {len(namesakes)} of that name, and {len(given)} were given")
    print(f"The features named {code.title} are taken in the order given.", file=sys.stderr)
    return given[namesakes.index(place)]


def _features_in_file(code: OwnCode, module_of: Callable[[str], Any]) -> Sequence[Any]:
    """A lambda or a closure has no name to import, but its config file makes it again."""
    if not code.source.endswith(".py"):
        return ()
    return _own_features(_imported(OwnCode(code.source, "get_config"), module_of)())


def _model(model: Any, own: Sequence[Any], module_of: Callable[[str], Any]) -> Any:
    if isinstance(model, Ensemble):
        members = tuple(_model(member, own, module_of) for member in model.members)
        return dataclasses.replace(model, members=members)
    if not isinstance(model, OwnCode):
        return model
    found, stored = (_named(model, own) or [_imported(model, module_of)])[0], model.options or {}
    if not is_model(found):
        raise _not_found(model, "that is no model")
    if not isinstance(found, type):
        # Two members of one class may differ in their options, of which one object has one set.
        known = {k: _tuples(v) for k, v in stored.items() if NOT_STORED not in _values(v)}
        same = all(plain(getattr(found, k, None), code=False) == stored[k] for k in known)
        return found if same else dataclasses.replace(found, **known)
    if NOT_STORED in _values(stored):
        raise _not_found(model, "it cannot be rebuilt from its stored options")
    return found(**{name: _tuples(value) for name, value in stored.items()})


def _named(code: OwnCode, things: Sequence[Any]) -> list[Any]:
    name = code.title.rpartition(".")[2]
    return [thing for thing in things if title_of(thing).rpartition(".")[2] == name]


def _imported(code: OwnCode, module_of: Callable[[str], Any]) -> Any:
    try:
        return reduce(getattr, code.title.split("."), module_of(code.source))
    except _Untrusted:
        raise
    except (AttributeError, ImportError, JaxstockError) as error:
        raise _not_found(code, str(error)) from error


def _own_features(config: Config) -> list[Any]:
    return [item for item in config.data.features or () if not isinstance(item, str)]


def _own_models(config: Config) -> list[Any]:
    return [model for model in models_of(config) if not registered_name(model)]


def _same(before: Probe, after: Probe) -> bool:
    alike = before is not None and after is not None and len(before) == len(after)
    return alike and bool(np.allclose(before, after, rtol=1e-5, atol=0))  # type: ignore[arg-type]


def _source_digest(kind: type) -> str | None:
    """Of the methods that the user wrote, without comments or layout. None without source."""
    methods = [
        inspect.unwrap(method)
        for base in kind.__mro__
        if base.__module__.partition(".")[0] not in ("flax", "jaxstock", "builtins")
        for method in vars(base).values()
        if inspect.isfunction(method)
    ]
    written = [
        m
        for m in methods
        if m.__code__.co_filename != "<string>" and m.__module__ == kind.__module__
    ]
    try:
        trees = [ast.parse(textwrap.dedent(_source(method))) for method in written]
    except (OSError, SyntaxError, TypeError):
        return None
    return hashlib.sha256("".join(sorted(map(ast.unparse, trees))).encode()).hexdigest()


def _source(method: Any) -> str:
    linecache.checkcache(method.__code__.co_filename)
    return inspect.getsource(method)


def _not_found(code: OwnCode, reason: str) -> JaxstockError:
    return JaxstockError(
        f"This run needs your own {code.title} from {code.source}, but {reason}. Put it back "
        "there, or hand it over in Python: jaxstock.load(folder, own=[MyModel(), my_feature])."
    )


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _values(value: Any) -> list[Any]:
    items = value.values() if isinstance(value, Mapping) else value
    nested = isinstance(value, Mapping | list)
    return [leaf for item in items for leaf in _values(item)] if nested else [value]
