"""Imports point one way."""

import ast
from pathlib import Path

import pytest

import jaxstock

LEAVES = {"errors", "files", "memory", "progress", "config"}
MAY_IMPORT = {
    "config": set(),
    "data": set(),
    "kernels": set(),
    "models": {"data", "kernels"},
    "training": {"data", "kernels", "models"},
    "evaluation": {"data"},
    "portfolio": {"data", "evaluation"},
    "report": {"data", "evaluation", "portfolio"},
    "tasks": {"data", "models", "evaluation", "portfolio", "report"},
    "pipeline": {"data", "models", "training", "evaluation", "portfolio", "tasks"},
    "runs": {"data", "models", "evaluation", "portfolio", "pipeline"},
    "api": {"data", "models", "evaluation", "portfolio", "report", "tasks", "pipeline", "runs"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    files = list((Path(jaxstock.__file__).parent / package).rglob("*.py"))
    names = [name for path in files for name in imported(path)]
    ours = {name[1] for name in names if name[0] == "jaxstock"} - {"__version__"}
    assert files and ours <= MAY_IMPORT[package] | LEAVES | {package}
    if package not in ("kernels", "models", "training"):
        assert not {name[0] for name in names} & {"jax", "flax", "optax"}
