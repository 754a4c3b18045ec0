"""jaxstock list"""

import argparse
import ast
from collections.abc import Sequence

from jaxstock.cli import flags
from jaxstock.config.loading import shipped_configs
from jaxstock.models.registry import MODELS


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock list", description="Show the models, data sets and shipped configs."
    )
    flags.parse_own(parser, argv)

    from jaxstock.data.datasets import DATASETS

    # Read, not run: most configs import jax.
    docs = {n: ast.get_docstring(ast.parse(p.read_bytes())) for n, p in shipped_configs().items()}
    models = [(name, ", ".join(entry.tasks), entry.summary) for name, entry in MODELS.items()]
    _print("Models and their tasks (--model)", models)
    _print("Data sets (--data.name)", [(name, data.summary) for name, data in DATASETS.items()])
    _print("Configs (--config)", [(name, (doc or "").split("\n")[0]) for name, doc in docs.items()])
    return 0


def _print(title: str, rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    print(title, *lines, "", sep="\n")
