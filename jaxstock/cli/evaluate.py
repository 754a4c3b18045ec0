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
        help="A table of date, symbol and score, or the folder of a run. Each score must be dated "
        "by the last bar that it was computed from.",
    )
    parser.add_argument(
        "--split",
        default="test",
        help="The rows to judge, if the scores have a split column. (default: test)",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="Write metrics.json and report.html to this folder."
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace the results in --out.")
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
