"""jaxstock predict"""

import argparse
from pathlib import Path

from jaxstock.cli import flags
from jaxstock.config.new_prices import NewPrices


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock predict",
        usage="%(prog)s RUN [--data.path PATH] [--out FILE.csv] [options]",
        description="Score the newest bar with a trained model. By default the prices that the run "
        "was trained on are read again, so any bars that were added to them are used.",
    )
    parser.add_argument("run", metavar="RUN", help="The folder of a finished run.")
    parser.add_argument(
        "--out", type=Path, metavar="FILE.csv", help="Write every score to this file."
    )
    parser.add_argument("--all", action="store_true", help="Print every symbol, however many.")
    parser.add_argument("--date", help="Score the bar of this date instead of the newest.")
    parser.add_argument("--start", metavar="DATE", help="Score every bar from this date on.")
    parser.add_argument(
        "--end", metavar="DATE", help="The last date to score. By default it is the newest."
    )
    flags.add_trust(parser)
    arguments, source = flags.parse(parser, argv, NewPrices(), prefix="data")

    from jaxstock.api.predict import refuse_as_output
    from jaxstock.api.run import load
    from jaxstock.data.spreadsheet import write_csv
    from jaxstock.report.scores import sections
    from jaxstock.report.terminal import show

    run, reading = (
        load(arguments.run, trust=arguments.trust),
        flags.given(arguments, source, "data"),
    )
    refuse_as_output(arguments.out, run, reading)
    scores = run.predict(date=arguments.date, start=arguments.start, end=arguments.end, **reading)
    if arguments.out:
        write_csv(scores, arguments.out)
    show(sections(scores, str(run.config.task), every_symbol=arguments.all))
    if arguments.out:
        print(f"Wrote {len(scores):,} scores to {arguments.out}.")
    return 0
