"""jaxstock evaluate"""

import argparse

from jaxstock.cli import flags


def main(argv: list[str]) -> int:
    from jaxstock.api.evaluate import Settings, evaluate

    parser = argparse.ArgumentParser(
        prog="jaxstock evaluate",
        usage="%(prog)s SCORES --data.path PATH [--out DIR] [options]",
        description="Judge scores that were made elsewhere. All of them count as the test split.",
    )
    parser.add_argument(
        "scores",
        metavar="SCORES",
        help="a long or wide table of date, symbol and score, dated by the last bar that each saw",
    )
    parser.add_argument("--out", metavar="DIR", help="write metrics.json and report.html here")
    parser.add_argument("--overwrite", action="store_true", help="replace the results in --out")
    arguments, settings = flags.parse(parser, argv, Settings())
    evaluate(
        arguments.scores,
        out=arguments.out,
        overwrite=arguments.overwrite,
        reading=settings.scores,
        data=settings.data,
        backtest=settings.backtest,
    )
    if not arguments.out:
        print("\nAdd --out DIR for the full report.")
    return 0
