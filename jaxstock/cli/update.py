"""jaxstock update"""

import argparse

from jaxstock.cli import flags
from jaxstock.config.new_prices import NewPrices


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock update",
        usage="%(prog)s RUN [--data.path PATH] --out DIR [options]",
        description="Train a run's model again with the same settings, on prices that have grown. "
        "The new run keeps the old one's test scores, and adds those of the new bars.",
    )
    parser.add_argument("run", metavar="RUN", help="The folder of a run. It is left as it is.")
    parser.add_argument("--out", required=True, metavar="DIR", help="The folder for the new run.")
    parser.add_argument("--overwrite", action="store_true", help="Replace the run in --out.")
    flags.add_trust(parser)
    arguments, source = flags.parse(parser, argv, NewPrices(), prefix="data")

    from jaxstock.api.run import load
    from jaxstock.api.update import update

    run, reading = (
        load(arguments.run, trust=arguments.trust),
        flags.given(arguments, source, "data"),
    )
    update(run, out=arguments.out, overwrite=arguments.overwrite, **reading)
    return 0
