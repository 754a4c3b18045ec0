"""jaxstock compare"""

import argparse

from jaxstock.cli import flags


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock compare",
        description="Put runs side by side on the dates and symbols they share, with paired tests.",
    )
    parser.add_argument("runs", nargs="+", metavar="RUN", help="a folder from run or evaluate")
    parser.add_argument(
        "--split", choices=("test", "valid"), default="test", help="use valid to choose among runs"
    )
    parser.add_argument("--out", metavar="DIR", help="write comparison.json and report.html here")
    parser.add_argument("--overwrite", action="store_true", help="replace the results in --out")
    options = vars(flags.parse_own(parser, argv))

    from jaxstock.api.compare import compare

    compare(*options.pop("runs"), **options)
    if not options["out"]:
        print("\nAdd --out DIR for the page.")
    return 0
