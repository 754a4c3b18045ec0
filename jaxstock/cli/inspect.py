"""jaxstock inspect"""

import argparse

from jaxstock.cli import flags
from jaxstock.config.source import SourceConfig
from jaxstock.errors import JaxstockError


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock inspect",
        usage="%(prog)s PATH [options]",
        description="Show how price files are read, and what is suspect in them.",
    )
    parser.add_argument(
        "path", nargs="*", metavar="PATH", help="A file, folder, glob pattern or archive of prices."
    )
    parser.add_argument("--all", action="store_true", help="List every symbol and every finding.")
    arguments, source = flags.parse(parser, argv, SourceConfig(), prefix="data")
    if not (arguments.path or source.path or source.tickers or source.name):
        raise JaxstockError("Name the prices: jaxstock inspect PATH")

    from jaxstock.data import readers
    from jaxstock.progress import stage
    from jaxstock.report import inspection, terminal

    with stage("Reading the prices"):
        if arguments.path or source.path or source.tickers:
            # A shell has already turned an unquoted glob into several paths.
            panel, understood = readers.explain_source(source, arguments.path)
        else:
            from jaxstock.data.datasets import load_dataset

            panel, understood = readers.explain_source(source, load_dataset(str(source.name)))
    with stage("Checking the prices", minor=True):
        sections = inspection.sections(panel, understood, most=None if arguments.all else 15)
    terminal.show(sections)
    return 0
