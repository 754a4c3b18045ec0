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
    parser.add_argument("run", metavar="RUN", help="a run folder")
    parser.add_argument("--holdings", metavar="FILE", help="a table of symbol and shares")
    parser.add_argument(
        "--cash",
        type=float,
        metavar="AMOUNT",
        help="the account's cash; by default the backtest's capital, or with --holdings, none",
    )
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="write all orders here")
    parser.add_argument("--date", help="make the orders of this earlier bar")
    parser.add_argument(
        "--force", action="store_true", help="go on although the newest bar is stale or suspect"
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
