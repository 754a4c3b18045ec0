"""jaxstock orders"""

import argparse
from pathlib import Path

from jaxstock.cli import flags
from jaxstock.config.new_prices import NewPrices


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock orders",
        usage="%(prog)s RUN [--holdings FILE] [--cash AMOUNT] [--data.path PATH] [--out FILE.csv]",
        description="Turn the newest bar and your holdings into shares to buy and sell.",
    )
    parser.add_argument("run", metavar="RUN", help="The folder of a finished run.")
    parser.add_argument(
        "--holdings", metavar="FILE", help="What you hold, as a table of symbol and shares."
    )
    parser.add_argument(
        "--cash",
        type=float,
        metavar="AMOUNT",
        help="The account's cash. By default it is zero if you give --holdings, and otherwise the "
        "backtest's capital.",
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE.csv", help="Write the orders to this file."
    )
    parser.add_argument(
        "--date", help="Make the orders of this earlier date instead of the newest."
    )
    parser.add_argument(
        "--force", action="store_true", help="Go on even if the newest bar is stale or looks wrong."
    )
    flags.add_trust(parser)
    arguments, source = flags.parse(parser, argv, NewPrices(), prefix="data")

    from jaxstock.api.orders import plan
    from jaxstock.api.predict import refuse_as_output
    from jaxstock.api.run import load
    from jaxstock.data.spreadsheet import write_csv
    from jaxstock.report.orders import sections
    from jaxstock.report.terminal import show

    run, reading = (
        load(arguments.run, trust=arguments.trust),
        flags.given(arguments, source, "data"),
    )
    refuse_as_output(arguments.out, run, reading, arguments.holdings)
    found = plan(
        run, arguments.holdings, arguments.cash, None, arguments.date, arguments.force, reading
    )
    if arguments.out:
        write_csv(found.table, arguments.out)
    show(sections(found))
    print(f"\nWrote {arguments.out}." if arguments.out else "\nAdd --out FILE.csv to save them.")
    return 0
