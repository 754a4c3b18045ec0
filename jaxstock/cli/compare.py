"""jaxstock compare"""

import argparse

from jaxstock.cli import flags


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock compare",
        description="Test whether one run is really better than another, on the dates that they "
        "share.",
    )
    parser.add_argument(
        "runs", nargs="+", metavar="RUN", help="A folder that run, update or evaluate wrote."
    )
    parser.add_argument(
        "--split",
        choices=("test", "valid"),
        default="test",
        help="The period to compare them on. Use valid to choose among runs. (default: test)",
    )
    parser.add_argument(
        "--by",
        choices=("scores", "returns"),
        help="Compare the scores, by their IC, accuracy or error, or the backtests' returns after "
        "costs. By default the scores are compared, unless the runs differ in horizon or entry.",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="Write comparison.json and report.html to this folder."
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace the results in --out.")
    options = vars(flags.parse_own(parser, argv))

    from jaxstock.api.compare import compare

    compare(*options.pop("runs"), **options)
    if not options["out"]:
        print("\nAdd --out DIR for the full report.")
    return 0
