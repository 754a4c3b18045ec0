"""jaxstock evaluate"""

import argparse

from jaxstock.cli import flags


def main(argv: list[str]) -> int:
    from jaxstock.api.evaluate import evaluate
    from jaxstock.api.evaluation import Settings

    parser = argparse.ArgumentParser(
        prog="jaxstock evaluate",
        usage="%(prog)s SCORES|RUN [--data.path PATH] [--out DIR] [options]",
        description="Judge scores that were made elsewhere, or trade a run's under other rules.",
    )
    parser.add_argument(
        "scores",
        metavar="SCORES",
        help="a long or wide table of date, symbol and score, dated by the last bar that each saw; "
        "or a run folder",
    )
    parser.add_argument(
        "--split", default="test", help="the rows to judge, where the scores have a split column"
    )
    parser.add_argument("--out", metavar="DIR", help="write metrics.json and report.html here")
    parser.add_argument("--overwrite", action="store_true", help="replace the results in --out")
    arguments, settings = flags.parse(parser, argv, Settings())
    evaluate(
        arguments.scores,
        out=arguments.out,
        overwrite=arguments.overwrite,
        reading=settings.scores,
        split=arguments.split,
        data=flags.given(arguments, settings.data, "data"),
        backtest=flags.given(arguments, settings.backtest, "backtest"),
    )
    if not arguments.out:
        print("\nAdd --out DIR for the full report.")
    return 0
