"""jaxstock update"""

import argparse

from jaxstock.cli import flags
from jaxstock.config.new_prices import NewPrices


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="jaxstock update",
        usage="%(prog)s RUN [--data.path PATH] --out DIR [options]",
        description="Train a run's recipe again, up to the newest label, and keep its test record.",
    )
    parser.add_argument("run", metavar="RUN", help="a run folder, which is left as it is")
    parser.add_argument("--out", required=True, metavar="DIR", help="the new run's folder")
    parser.add_argument("--overwrite", action="store_true", help="replace the run in --out")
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
